"""A survey of many files, and what can be done with one."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyproj
import xarray as xr

from lidarkit.batch import models as modelling
from lidarkit.batch import mosaics
from lidarkit.batch.blocks import BLOCK
from lidarkit.batch.index import file_table, index_files, list_files, refuse_inputs, stem_of
from lidarkit.batch.left_out import note_left_out
from lidarkit.batch.models_report import Models, describe_settings, write_report
from lidarkit.batch.run import NothingToDo, Run
from lidarkit.batch.runner import open_runner
from lidarkit.batch.workspace import discard_workspace, open_workspace
from lidarkit.core.classes import BLUE, RED
from lidarkit.core.crs import crs_of, crs_units, parse_crs
from lidarkit.core.files import PathLike
from lidarkit.core.history import sources
from lidarkit.core.recording import aside, note_written
from lidarkit.errors import (
    LidarkitError,
    LidarkitWarning,
    require_between,
    require_count,
    require_positive,
    warn,
)
from lidarkit.io.mosaic import Mosaic
from lidarkit.plotting.display import Card, Result
from lidarkit.quality.accuracy import check_surface, placed, surface_of
from lidarkit.quality.specification import read_spec
from lidarkit.surface.hydro import Hydro

if TYPE_CHECKING:
    import geopandas

    from lidarkit.ground import Edits
    from lidarkit.quality.coverage import Coverage


class Survey(Result):
    """Tiles or raw strips of one area, of any size. Only their headers are read at first.

    Each job reads every file once, and then works on buffered chunks with the functions that
    serve a single cloud. A file that cannot be used is named, and the others go on.

    Parameters
    ----------
    inputs : path or list of paths
        LAS, LAZ or COPC files, or folders of them. A text file can be named as well.
    crs : optional
        The coordinate system, for files that lack one or state a wrong one.
    client : distributed.Client or str, optional
        A Dask client, or a scheduler's address. By default Dask's current client is used, and
        without one, threads of this process.
    workers : int, optional
        How many such threads. By default one for each core, as far as memory allows.
    chunk : float, optional
        The largest side of a chunk, in metres. By default as large as a worker's memory allows.

    Examples
    --------
    >>> import lidarkit as lk
    >>> survey = lk.batch.Survey(lk.simulate.survey_file())
    >>> list(survey.files["result"])
    ['indexed']
    """

    def __init__(
        self,
        inputs: PathLike | Iterable[PathLike],
        *,
        crs: Any = None,
        client: Any = None,
        workers: int | None = None,
        chunk: float | None = None,
    ) -> None:
        if chunk is not None:
            require_between(BLOCK, 1e5, "metres", chunk=chunk)
        if workers is not None:
            require_count(1, workers=workers)
            if client is not None:
                raise LidarkitError("A cluster has its own workers. Give workers or a scheduler.")
        if not (client is None or isinstance(client, str) or hasattr(client, "submit")):
            raise LidarkitError(f"client must be a Dask client or an address, not {client!r}.")
        self._client, self._workers, self._chunk = client, workers, chunk
        self._declared = None if crs is None else parse_crs(crs)
        with aside():  # Checksums would read the files whole. Each job takes its own.
            self._paths = list_files(inputs, (".las", ".laz"))
            self._sources, self._problems = index_files(self._paths, self._declared)
        if not self._sources:
            raise LidarkitError("\n".join(self._problems.values()))

    @property
    def crs(self) -> pyproj.CRS | None:
        """The coordinate system that the files share."""
        return max(self._sources, key=lambda source: source.count).crs

    @property
    def files(self) -> "geopandas.GeoDataFrame":
        """Each `file` with its `points` and its box; a `result` of "left out" has a `problem`."""
        return file_table(self._sources, self._problems, "indexed")

    def make_models(
        self,
        out: PathLike,
        *,
        cell: float = 1.0,
        method: Any = None,
        interpolator: Any = None,
        edits: "Edits | PathLike | None" = None,
        water: Any = None,
        breaklines: Any = None,
        keep_classes: bool = False,
        checkpoints: pd.DataFrame | None = None,
        spec: PathLike = "moi2012",
        buffer: float = 150.0,
    ) -> Models:
        """Classify the points, and write them with dem.tif, dsm.tif and report.html.

        A second call does only what is missing or out of date.

        Parameters
        ----------
        out : path
            The folder to write to.
        cell : float
            The cell size in metres.
        method : optional
            The ground filter, as for `lk.classify_ground`.
        interpolator : optional
            How the DEM passes between the ground points, as the `method` of `lk.make_dem`.
        edits : lk.ground.Edits or path, optional
            Corrections by hand, applied after the filter or to the classes that are kept.
        water, breaklines : optional
            As for `lk.make_dem`. A lake gets one level, however many chunks it spans.
        keep_classes : bool
            Use the files' own ground class, unfiltered.
        checkpoints, spec : optional
            As for `lk.check_dem`.
        buffer : float
            How far the filter sees beyond a chunk, in metres. It should span the largest building.
        """
        require_positive("metres", cell=cell)
        require_between(0, 1000, "metres", buffer=buffer)
        settings = modelling.Settings.checked(cell, method, keep_classes, interpolator, edits)
        out, specification = Path(out).expanduser().absolute(), read_spec(spec)
        inputs = [*self._paths, specification.path]
        if checkpoints is not None:
            placed(checkpoints, self._outline())
            inputs += map(Path, sources(checkpoints))
        hydro = Hydro()
        if water is not None or breaklines is not None:
            outline = self._outline()
            unit = crs_units(crs_of(outline)).horizontal
            hydro = Hydro.of(water, breaklines, outline, settings.cell / unit)
        names = [modelling.classified_path(out, stem_of(path)) for path in self._paths]
        if len({path.name.lower() for path in names}) < len(names):
            raise LidarkitError(
                "Two inputs have the same name, so their outputs would too. Rename one."
            )
        dem, dsm, report = (out / name for name in ("dem.tif", "dsm.tif", "report.html"))
        refuse_inputs([dem, dsm, report, *names], inputs)
        note_written(dem, dsm)

        with self._run(out, "dem") as run:
            results, distance = modelling.make_models(
                run, out, settings, self._chunk, buffer, hydro
            )
            if repeats := sum(result["repeats"] for result in results):
                run.remarks.append(f"{repeats:,} points repeat another's x, y and z.")
            made_with = describe_settings(run, settings, results)
            set_aside, accuracy = run.report_set_aside(), None
            if checkpoints is not None:
                accuracy = check_surface(*surface_of(Mosaic([dem])), checkpoints, specification)
                accuracy = accuracy._without(tuple(run.problems.values()))
            note_left_out(run)
            models = Models(
                dem=dem,
                dsm=dsm,
                report=report,
                classified=tuple(modelling.classified_path(out, s.name) for s in run.sources),
                problems=tuple(run.problems.values()),
                accuracy=accuracy,
                notes=tuple(run.remarks),
                _run=run,
                _made_with=made_with,
                _aside={"Set aside": set_aside} if set_aside else {},
            )
            write_report(models, results, distance)
        return models

    def map_raster(
        self, function: mosaics.RasterFunction, path: PathLike, *, buffer: float = 50.0
    ) -> Path:
        """Call `function(cloud)` on each buffered chunk, and mosaic the rasters that it returns.

        The rasters must lie on one grid, as those of `lk.make_dem` and `lk.make_dsm` do. The
        function may return None for a chunk that has nothing for it. Each cloud reaches `buffer`
        metres beyond its chunk.
        """
        require_between(0, 1000, "metres", buffer=buffer)
        path = Path(path).expanduser().absolute()
        if path.suffix.lower() not in (".tif", ".tiff"):
            raise LidarkitError(f"{path.name} cannot be written. End the name in .tif.")
        refuse_inputs([path], self._paths)
        with self._run(path.parent, "raster") as run:
            mosaics.map_raster(run, function, path, self._chunk, buffer)
        discard_workspace(path.parent, "raster")
        warn_left_out(run)
        return path

    def cut(self, out: PathLike, sheets: Any) -> "geopandas.GeoDataFrame":
        """Write the points sheet by sheet, as `out/SHEET.laz`.

        `sheets` is as for `lk.surface.lay_sheets`. Returns the sheets that hold points, each with
        its number of `points` and its `file`.
        """
        from lidarkit.batch.cutting import cut_points

        out = Path(out).expanduser().absolute()
        with self._run(out, "cut") as run:
            table = cut_points(run, out, sheets, self._paths)
        warn_left_out(run)
        return table

    def coverage(
        self,
        *,
        sheets: Any = None,
        density: float | None = None,
        boundary: Any = None,
        water: Any = None,
        work: PathLike | None = None,
    ) -> "Coverage":
        """Measure density, spatial distribution, voids, sidelap and classes.

        Parameters
        ----------
        sheets : optional
            As for `lk.surface.lay_sheets`. By default the tiles, or else squares of 1 km.
        density : float, optional
            The pulses per m² that were ordered, which set the size of a void and of the cells for
            the distribution. By default 2, or the measured density if that is lower.
        boundary, water : GeoDataFrame, polygon or path, optional
            The area that was ordered, and known water. By default both are found from the points.
        work : path, optional
            A folder in which to keep results for a second call. A cluster must share it.
        """
        from lidarkit.batch.coverage import Request, measure_coverage

        if density is not None:
            require_positive("pulses per m²", density=density)
        with self._run(None if work is None else Path(work).expanduser(), "coverage") as run:
            request = Request(sheets=sheets, density=density, boundary=boundary, water=water)
            found = measure_coverage(run, self._chunk, request)[0]
        warn_left_out(run)
        return found

    def _outline(self) -> xr.Dataset:
        return max(self._sources, key=lambda source: source.count).outline()

    @contextmanager
    def _run(self, out: Path | None, job: str) -> Iterator[Run]:
        # The headers are read again, since a file may have been mended since the last job.
        with warnings.catch_warnings(record=True, action="always") as caught:
            found, problems = index_files(self._paths, self._declared)
        remarks = [str(w.message) for w in caught if w.category is LidarkitWarning]
        is_new = out is not None and not out.exists()
        try:
            with (
                open_runner(self._client, self._workers) as runner,
                open_workspace(out, job) as work,
            ):
                run = Run(work, runner, found, problems, remarks=remarks)
                yield run
                work.keep_only(run.keys)
        except NothingToDo as error:
            if out is not None and is_new:
                discard_workspace(out, job)
                with suppress(OSError):
                    out.rmdir()
            raise LidarkitError(str(error)) from None

    def _card(self) -> Card:
        facts = {
            "Files": f"{len(self._paths):,}",
            "Points": f"{sum(source.count for source in self._sources):,}",
            "CRS": self.crs.name if self.crs else "none",
        }
        simulated = any(source.simulated for source in self._sources)
        colour = RED if self._problems else BLUE
        return Card("Survey", facts, list(self._problems.values()), colour, simulated)


def warn_left_out(run: Run) -> None:
    for problem in run.problems.values():
        warn(f"Left out: {problem}")
