"""Accuracy of the ground filters and of their peers, on the ISPRS samples and 19 modern tiles.

    python benchmarks/ground_accuracy.py [--no-peers] [--default-only] [--left-out FOLDER]

FOLDER holds the weights that `training/fit_ground.py --leave-out` wrote. With it, the default
filter is scored on each survey by networks that were not fitted on it. Without it, it is scored by
the shipped networks, which have seen ISPRS and nine of the tiles.
"""

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import peers
import xarray as xr
from common import DATA
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree
from scipy.stats import gmean

import lidarkit as lk
from lidarkit.ground.adaptive import network

Filter = Callable[[xr.Dataset], np.ndarray]

# The lowest RMSE on record for any peer, measured by the method of `dem_errors`. For the first five
# the peers are lasR 0.21.1's PTD, pysmrf, CSF and Whitebox. For the others they are lasR's PTD with
# its defaults in R and in Python, and PDAL 2.10.2's SMRF. pip cannot install lasR or PDAL.
EARLIER = {
    "forest_coromandel": 1.217,
    "forest_massif_central": 0.148,
    "delft_ahn3_buildings": 0.081,
    "water_quebec_lakes": 0.181,
    "strips_alps_house": 0.076,
}
LATER = {
    "af_bare_mountain": 0.226,
    "au_house_slope": 0.045,
    "br_eucalyptus": 0.187,
    "ca_sparse_hills": 1.526,
    "fr_alsace_forest_edge": 0.029,
    "fr_corsica_cliff": 7.936,
    "fr_la_rochelle_town": 0.141,
    "fr_provence_understorey": 0.031,
    "nl_amsterdam_block": 0.044,
    "nl_dike_water": 0.249,
    "nz_westport_forest": 0.956,
    "sk_velky_biel_manor": 0.401,
    "us_iowa_sparse": 0.064,
    "us_oregon_forest_feet": 0.094,
}
# Metres from which a cell of the DEM is wrong, and from which its doubt flags it.
WRONG, FLAGGED = 1.0, 0.5


def ours(method: object) -> Filter:
    return lambda cloud: lk.classify_ground(cloud, method).classification.values == 2


def theirs(function: Callable[..., np.ndarray]) -> Filter:
    return lambda cloud: function(*(cloud[axis].values for axis in "xyz"))


def total_error(path: Path, find: Filter) -> float:
    """The percentage of an ISPRS sample's points that a filter gets wrong."""
    cloud = lk.read_points(path, columns=["x", "y", "z", "label"])
    return 100 * float(np.mean(find(cloud[["x", "y", "z"]]) != (cloud.label.values == 0)))


def read_tile(name: str) -> xr.Dataset:
    """A tile in true metres, with its classes and return numbers but no noise, flags or CRS."""
    cloud = lk.read_points(max((DATA / name).glob("*.la[sz]")))
    dropped = [7, 18, 65, 66] + [12] * (name in LATER)
    cloud = cloud.isel(point=~cloud.classification.isin(dropped).values)
    # Iowa is in Web Mercator. Oregon's heights are feet, though its header says metres.
    flat = up = 0.3048 if name == "us_oregon_forest_feet" else 1
    if name == "us_iowa_sparse":
        flat = 1 / np.cosh(float(cloud.y.mean()) / 6_378_137)
    names = ["x", "y", "z", "classification", "return_number", "number_of_returns"]
    tile = xr.Dataset({name: ("point", cloud[name].values) for name in names})
    x, y = ((tile[axis] - tile[axis].min()) * flat + 1000 for axis in "xy")
    return tile.assign(x=x, y=y, z=tile.z * up)


def dem_errors(tile: xr.Dataset, filters: dict[str, Filter]) -> pd.DataFrame:
    """The TIN of the ground found less that of the producer's, both by scipy, and the `doubt`.

    They are compared on a 1 m grid, 3 m in from the edge and within 2 m of the producer's ground.
    """
    truth, z = tile.classification.values == 2, tile.z.values
    corner = np.array([tile.x.min(), tile.y.min()])
    xy = np.column_stack([tile.x, tile.y]) - corner
    grid = np.mgrid[3 : xy[:, 0].max() - 3, 3 : xy[:, 1].max() - 3].reshape(2, -1).T
    grid = grid[cKDTree(xy[truth]).query(grid)[0] <= 2]
    reference = LinearNDInterpolator(xy[truth], z[truth])(grid)
    blank, errors = tile.assign(classification=tile.classification * 0), {}
    for name, find in filters.items():
        found = find(blank)
        errors[name] = LinearNDInterpolator(xy[found], z[found])(grid) - reference
    x, y = (xr.DataArray(values) for values in (grid + corner).T)
    doubt = lk.ground.map_doubt(blank).sel(x=x, y=y, method="nearest")
    return pd.DataFrame(errors | {"doubt": doubt.values})


def score_tile(name: str, filters: dict[str, Filter]) -> dict[str, float]:
    """Each filter's RMSE, and how well the doubt finds the default's errors."""
    errors = dem_errors(read_tile(name), filters).dropna(subset="default")
    wrong, flagged = errors["default"].abs() > WRONG, errors.pop("doubt") > FLAGGED
    counts = {"cells": len(errors), "wrong": wrong.sum(), "flagged": flagged.sum()}
    return {**(errors**2).mean() ** 0.5, **counts, "both": (wrong & flagged).sum()}


def without(survey: str, folder: Path | None) -> AbstractContextManager:
    """A context in which the default filter has the networks that left a survey out, if any did."""
    networks = network.load()
    if folder and not any(folder.glob("fold_*.npz")):
        raise SystemExit(
            f"{folder} has no weights. Run training/fit_ground.py --leave-out {folder}"
        )
    for path in folder.glob("fold_*.npz") if folder else ():
        if survey in np.load(path)["left_out"]:
            networks = network.load(path)
    return mock.patch.object(network, "load", lambda: networks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--default-only", action="store_true")
    parser.add_argument("--left-out", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    filters = {"default": ours(None), "PTD": ours(lk.PTD()), "SMRF": ours(lk.SMRF())}
    if options.default_only:
        filters = {"default": filters["default"]}
    others = (
        {}
        if options.no_peers or options.default_only
        else {name: theirs(getattr(peers, name)) for name in ("pysmrf", "csf", "whitebox")}
    )

    samples = sorted(DATA.glob("isprs_filter_test/*.txt"))
    on_isprs = (
        filters | others | ({"csf": theirs(partial(peers.csf, rigidness=3))} if others else {})
    )
    rows = {}
    for path in samples:
        with without(f"isprs{path.stem[4]}", options.left_out):
            rows[path.stem] = {name: total_error(path, find) for name, find in on_isprs.items()}
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print("ISPRS total error (%)", table.round(2).to_string(), sep="\n", end="\n\n")

    on_record, rows = EARLIER | LATER, {}
    for name in on_record:
        with without(name, options.left_out):
            rows[name] = score_tile(name, filters | (others if name in EARLIER else {}))
    table = pd.DataFrame(rows).T
    table["best peer"] = table[list(others)].assign(on_record=on_record).min(axis=1)
    table["ratio"] = table["default"] / table["best peer"]
    print("DEM RMSE (m)", table.round(3).to_string(), sep="\n")
    for names in (EARLIER, LATER, on_record):
        ratio = table["ratio"][list(names)]
        print(
            f"Ratio to the best peer on {len(ratio)} tiles: geometric mean {gmean(ratio):.2f}, "
            f"mean {ratio.mean():.2f}, median {ratio.median():.2f}, worst {ratio.max():.2f}"
        )
    total = table.sum()
    print(
        f"Doubt over {FLAGGED} m flags {total.flagged / total.cells:.1%} of the cells, and "
        f"{total.both / total.wrong:.0%} of the {total.wrong:,.0f} that are over {WRONG} m off."
    )


if __name__ == "__main__":
    main()
