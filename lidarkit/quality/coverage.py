"""How completely and how densely a survey covers its area."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.patches import Patch
from shapely import plotting

from lidarkit.core.classes import BLUE, ORANGE, PINK, RED, SKY
from lidarkit.core.history import is_simulated
from lidarkit.documents.page import Chapter
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.plotting.pictures import draw_raster
from lidarkit.quality.charts import add_key

if TYPE_CHECKING:
    import geopandas
    import shapely

_VOID_COLOURS = {"gap": RED, "likely water": SKY, "water": BLUE, "shadow": PINK, "roof": ORANGE}
_MOST_LISTED, _MOST_DRAWN = 30, 500


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Coverage(Result):
    """What `Survey.coverage` measured. A pulse is a first return; densities are per m².

    Attributes
    ----------
    density : float
        The pulses of all strips over the area that they cover, which leaves out voids.
    distribution : float
        The share of the cells two pulse spacings wide that hold a pulse, water aside.
    pulses, ground, overlap : xarray.DataArray
        For each cell: pulse density, ground density, and the number of strips.
    sheets, strips : geopandas.GeoDataFrame
        The `area` in m² that each covers, its counts, `pulse_density` and `ground_density`.
    classes : pandas.DataFrame
        The points of each class in each sheet.
    voids : geopandas.GeoDataFrame
        Each void's `area` in m², and its `kind`: "gap", or what excuses it: "water", "likely
        water", "shadow" or "roof".
    sidelap : pandas.DataFrame
        For each pair of neighbouring strips: `swath` and `overlap` in metres, and `sidelap`.
    notes : tuple of str
        Everything that was assumed or left out.
    """

    density: float
    distribution: float
    pulses: xr.DataArray
    ground: xr.DataArray
    overlap: xr.DataArray
    sheets: "geopandas.GeoDataFrame"
    strips: "geopandas.GeoDataFrame"
    classes: pd.DataFrame
    voids: "geopandas.GeoDataFrame"
    sidelap: pd.DataFrame
    notes: tuple[str, ...]
    #: The side in metres of the least void that was looked for.
    _void_side: float
    _aside: str = ""
    #: The ordered area that has pulses, and each pair of neighbouring strips' narrow overlap.
    _covered: "shapely.Geometry"
    _overlaps: pd.DataFrame
    #: The side in metres of the cells of `distribution`.
    _cell: float

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """Maps of pulse density, ground density, the number of strips, and the voids."""
        height = float(np.clip(8.4 * self.pulses.shape[0] / self.pulses.shape[1], 4.5, 11))
        figure, panels = figure_and_axes(
            ax, 10.5, height + 0.6, panels=(2, 2), simulated=is_simulated(self.pulses)
        )
        for axes, title, raster, label in zip(
            panels,
            ("Pulses", "Ground points", "Strips"),
            (self.pulses, self.ground, self.overlap),
            ("Density", "Density", "Strips over a cell"),
            strict=False,
        ):
            axes.set_title(title)
            top = max(float(np.nanquantile(raster, 0.99)), 1e-3)
            draw_raster(axes, raster, label, "viridis", (0, top))
        axes = panels[3]
        draw_raster(axes, self.pulses * 0, None, "gray", (-0.9, 0.1))
        axes.set(title="Voids and sheets", xlim=axes.get_xlim(), ylim=axes.get_ylim())
        for shape in self.sheets.geometry[:_MOST_DRAWN]:
            plotting.plot_polygon(shape, axes, add_points=False, fill=False, color="grey", lw=0.6)
        largest = self.voids.nlargest(_MOST_DRAWN, "area")
        for kind, shape in zip(largest["kind"], largest.geometry, strict=True):
            colour = _VOID_COLOURS[kind]
            plotting.plot_polygon(shape, axes, add_points=False, facecolor=colour, edgecolor=colour)
        key = [Patch(color=colour, label=kind) for kind, colour in _VOID_COLOURS.items()]
        add_key(axes, ax, "lower right", handles=key, ncols=5)
        return figure

    def _card(self) -> Card:
        sizes = self.voids.groupby("kind")["area"].agg(["size", "sum"])
        voids = "; ".join(f"{kind}: {n:,} ({area:,.0f} m²)" for kind, n, area in sizes.itertuples())
        laps, hectares = self.sidelap["sidelap"], self.sheets["area"].sum() / 1e4
        facts = {
            "Pulse density": f"{self.density:.2f} per m² over {hectares:,.1f} ha",
            "Spatial distribution": f"{self.distribution:.1%} of the cells hold a pulse",
            f"Voids from {self._void_side:.1f} m wide": voids or "none",
            "Sidelap": f"{laps.min():.0%} to {laps.max():.0%}" if len(laps) else "not measurable",
        }
        facts |= {"Set aside": self._aside} if self._aside else {}
        return Card("Coverage", facts, self.notes, simulated=is_simulated(self.pulses))

    def _chapters(self) -> list[Chapter]:
        def plain(table: pd.DataFrame) -> pd.DataFrame:
            table = pd.DataFrame(table.drop(columns="geometry"))
            return table.assign(area=table["area"].round().astype(int)).rename(
                columns={"area": "area (m²)"}
            )

        largest = self.voids.sort_values(["kind", "area"], ascending=[True, False])[:_MOST_LISTED]
        inside = largest.representative_point()
        listed = plain(largest).assign(
            x=inside.x.map("{:.1f}".format), y=inside.y.map("{:.1f}".format)
        )
        text = "A pulse is a first return. Densities are per m² of covered area, without voids."
        chapters = [
            Chapter("Coverage", text, self._card().facts, figures=[self.plot()]),
            Chapter("Classes by sheet", table=self.classes.reset_index()),
            Chapter("Strips", table=plain(self.strips)),
            Chapter("Sidelap", "Swath and overlap are in metres.", table=self.sidelap),
            Chapter("Voids", f"The first {len(listed)} of {len(self.voids):,}.", table=listed),
        ]
        return [chapter for chapter in chapters if chapter.table is None or len(chapter.table)]


def summarize_density(strips: pd.DataFrame) -> pd.Series:
    """The mean, least and greatest density of some strips, from their `pulses` and `area` in m².

    Examples
    --------
    >>> summarize_density(pd.DataFrame({"pulses": [300, 100], "area": [100, 100]})).to_dict()
    {'n': 2.0, 'mean': 2.0, 'min': 1.0, 'max': 3.0}
    """
    if not (isinstance(strips, pd.DataFrame) and {"pulses", "area"} <= set(strips.columns)):
        raise LidarkitError("summarize_density needs a table with the columns pulses and area.")
    density = strips["pulses"] / strips["area"].where(strips["area"] > 0)
    return density.agg(["count", "mean", "min", "max"]).rename({"count": "n"})
