from .catalog import fetch, report_table
from .checkpoints import read_checkpoints
from .earthquakes import read_earthquakes
from .exports import write_table, write_vectors
from .histories import History, history
from .info import FileInfo, describe
from .orientations import read_orientations
from .points import merge_points, read_points, write_points
from .rasters import read_raster, write_raster
from .spectra import read_spectra
from .trajectories import read_trajectory
from .water_quality import read_water_quality
from .waveforms import read_waveforms

__all__ = [
    "FileInfo",
    "History",
    "describe",
    "fetch",
    "history",
    "merge_points",
    "read_checkpoints",
    "read_earthquakes",
    "read_orientations",
    "read_points",
    "read_raster",
    "read_spectra",
    "read_trajectory",
    "read_water_quality",
    "read_waveforms",
    "report_table",
    "write_points",
    "write_raster",
    "write_table",
    "write_vectors",
]
