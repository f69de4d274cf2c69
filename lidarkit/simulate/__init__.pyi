from .aircraft import gnss_solutions
from .crown_plots import crown_plots_folder
from .flight import Flight, fly, strips_file
from .forest_scene import ForestPlot, forest_plot, forest_plot_file, stem_slice_file
from .land import Landscape, landscape
from .land_cover_scene import LandCover, land_cover
from .mountains import mountains_file
from .plume_scene import Plume, plume
from .pushbroom_scene import ScanLines, scan_lines
from .radiance_scene import RadianceScene, radiance, radiance_file
from .scanner import scan, survey_file
from .stereo_scene import StereoFlight, stereo_file, stereo_frames
from .village_scene import Village, village, village_file, village_footprints_file
from .volcano_scene import Volcano, volcano
from .watershed_scene import Watershed, watershed
from .waveform_scene import waveforms, waveforms_file
from .woodland_scene import woodland_file, woodland_image_file

__all__ = [
    "Flight",
    "ForestPlot",
    "LandCover",
    "Landscape",
    "Plume",
    "RadianceScene",
    "ScanLines",
    "StereoFlight",
    "Village",
    "Volcano",
    "Watershed",
    "crown_plots_folder",
    "fly",
    "forest_plot",
    "forest_plot_file",
    "gnss_solutions",
    "land_cover",
    "landscape",
    "mountains_file",
    "plume",
    "radiance",
    "radiance_file",
    "scan",
    "scan_lines",
    "stem_slice_file",
    "stereo_file",
    "stereo_frames",
    "strips_file",
    "survey_file",
    "village",
    "village_file",
    "village_footprints_file",
    "volcano",
    "watershed",
    "waveforms",
    "waveforms_file",
    "woodland_file",
    "woodland_image_file",
]
