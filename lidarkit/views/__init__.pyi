from .base import layout
from .editor import Editor
from .exports import set_aside
from .figures import banner, plot_rasters
from .inputs import keep_work, needs
from .inspector import Inspector
from .live import Live
from .map import Map
from .outline_editor import OutlineEditor
from .profile import Profile
from .scene import Scene
from .sliders import Fixed, Sliders
from .training_areas import TrainingAreas

__all__ = [
    "Editor",
    "Fixed",
    "Inspector",
    "Live",
    "Map",
    "OutlineEditor",
    "Profile",
    "Scene",
    "Sliders",
    "TrainingAreas",
    "banner",
    "keep_work",
    "layout",
    "needs",
    "plot_rasters",
    "set_aside",
]
