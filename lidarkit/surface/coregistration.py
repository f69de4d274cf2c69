"""The shift between two terrain models (Nuth and Kääb, 2011), from ground that did not change."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import (
    crs_of,
    height_unit,
    metric_units,
    require_same_crs,
    require_same_heights,
    same_crs,
)
from lidarkit.core.history import is_simulated, name_of
from lidarkit.core.raster import gradient, single_band, transform_of, with_transform
from lidarkit.core.regrid import sample
from lidarkit.core.vector import cells_in
from lidarkit.errors import LidarkitError, warn
from lidarkit.plotting.display import Card
from lidarkit.surface.error_model import nmad
from lidarkit.surface.reprojection import in_system_of

_MOST_CELLS, _LEAST_CELLS, _ITERATIONS = 200_000, 30, 40
# Slopes must vary by this much in every direction, or a shift looks just like a bias.
_LEAST_RELIEF = 0.01
_FINER = (
    1.5  # How many of a DEM's cells span one of the reference before one alone is a poor guide.
)


@dataclass(frozen=True, kw_only=True)
class Coregistration:
    """What must be added to a DEM's x, y and z to fit the reference, in metres.

    `nmad_before` and `nmad_after` are the robust scatter of the differences on stable ground.
    """

    dx: float
    dy: float
    dz: float
    nmad_before: float
    nmad_after: float
    simulated: bool = False

    def apply(self, dem: xr.DataArray) -> xr.DataArray:
        """A DEM in the reference's CRS, moved. Its cells move with it, so nothing is resampled."""
        dem = single_band(dem, "apply")
        units = metric_units(dem, "apply")
        moved = dem.copy(data=dem.values + self.dz / units.vertical).assign_coords(
            x=dem["x"] + self.dx / units.horizontal, y=dem["y"] + self.dy / units.horizontal
        )
        return with_transform(moved)

    def _repr_html_(self) -> str:
        facts = {
            "Shift": f"{self.dx:+.3f} m east, {self.dy:+.3f} m north, {self.dz:+.3f} m up",
            "Scatter on stable ground": f"{self.nmad_before:.3f} m before, "
            f"{self.nmad_after:.3f} m after",
        }
        return Card("Co-registration", facts, simulated=self.simulated)._repr_html_()


def coregister(dem: xr.DataArray, reference: xr.DataArray, *, stable: Any = None) -> Coregistration:
    """Find the shift that lays a DEM on a reference.

    The two may differ in grid, CRS and unit. `stable` marks unchanged ground, as polygons or a
    boolean raster. Without it most of the ground must be unchanged, and the rest is weighted out.
    """
    dem, reference = in_one_system(dem, reference, "coregister")
    cell = max(transform_of(dem).a, transform_of(reference).a)
    dem = _averaged_over(dem, cell)
    units = metric_units(reference, "coregister")
    scale = height_unit(dem)
    x, y = (values.ravel() for values in np.meshgrid(reference["x"], reference["y"]))
    cells = np.flatnonzero((reference.notnull().values & stable_mask(stable, reference)).ravel())
    if len(cells) > _MOST_CELLS:
        cells = np.sort(np.random.default_rng(0).choice(cells, _MOST_CELLS, replace=False))
    x, y, z = x[cells], y[cells], reference.values.ravel()[cells] * units.vertical
    east, north = (g.ravel()[cells] for g in gradient(reference, "coregister"))

    def differences(shift: np.ndarray) -> np.ndarray:
        dx, dy = shift[:2] / units.horizontal
        return sample(dem, x - dx, y - dy) * scale + shift[2] - z

    before = differences(shift := np.zeros(3))
    if np.count_nonzero(known := np.isfinite(before)) < _LEAST_CELLS:
        raise LidarkitError(
            f"{name_of(dem, 'The DEM')} and {name_of(reference, 'the reference')} share "
            f"{np.count_nonzero(known)} stable cells, and {_LEAST_CELLS} are needed. Check the CRS "
            "of each, and `stable`."
        )
    design = np.column_stack([east, north, -np.ones(len(x))])
    # Noise makes slopes too, but only real ones are the same in both models.
    theirs = [sample(dem.copy(data=g), x, y) for g in gradient(dem, "coregister")]
    shared = np.cov([east[known], north[known], theirs[0][known], theirs[1][known]])[:2, 2:]
    if np.linalg.eigvalsh((shared + shared.T) / 2)[0] < _LEAST_RELIEF**2:
        warn("The stable ground is too even to show a horizontal shift. Only dz was fitted.")
        design[:, :2] = 0
    for _ in range(_ITERATIONS):
        dz = differences(shift)
        if np.count_nonzero(known := np.isfinite(dz)) < _LEAST_CELLS:
            break
        dz = dz[known]
        # Tukey's biweight, which gives real change no say at all.
        weights = (1 - ((dz - np.median(dz)) / (4.685 * nmad(dz) + 1e-6)) ** 2).clip(0)
        step = np.linalg.lstsq(design[known] * weights[:, None], dz * weights, rcond=None)[0]
        shift = shift + step
        if np.hypot(*step[:2]) < 1e-3 * cell * units.horizontal:
            after = differences(shift)
            return Coregistration(
                dx=float(shift[0]),
                dy=float(shift[1]),
                dz=float(shift[2]),
                nmad_before=nmad(before),
                nmad_after=nmad(after),
                simulated=is_simulated(dem) or is_simulated(reference),
            )
    raise LidarkitError(
        "The co-registration does not settle: the models are too far apart or too different. "
        "Check their CRS and height units, and mark unchanged ground with stable=."
    )


def _averaged_over(dem: xr.DataArray, cell: float) -> xr.DataArray:
    """A finer DEM on its own cells, each with the mean that a larger `cell` would have there."""
    if (ratio := cell / transform_of(dem).a) < _FINER:
        return dem
    reach = int(ratio / 2 + 0.499)
    weights = (ratio / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1))).clip(0, 1)
    heights = dem.values.astype(float)
    for axis in (0, 1):
        heights = ndimage.convolve1d(
            heights, weights / weights.sum(), axis, mode="constant", cval=np.nan
        )
    return dem.copy(data=heights)


def in_one_system(
    dem: xr.DataArray, reference: xr.DataArray, step: str
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both models, the first in the second's horizontal CRS. Their heights must be comparable."""
    dem, reference = single_band(dem, step), single_band(reference, step)
    metric_units(reference, step)
    require_same_heights(dem, reference)
    ours, theirs = crs_of(dem), crs_of(reference)
    if ours is None or theirs is None:
        require_same_crs(dem, reference)
    elif not same_crs(ours, theirs):
        dem = in_system_of(dem, reference)
    return dem, reference


def stable_mask(stable: Any, like: xr.DataArray) -> np.ndarray:
    """Mask of the cells of a raster that a boolean raster or some polygons mark; by default all."""
    return np.ones(like.shape, bool) if stable is None else cells_in(stable, like, "stable")
