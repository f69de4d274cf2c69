"""The catalog's radiance and field spectra of Pasadena, gathered from a file for each target."""

import shutil
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from lidarkit.core.files import replacing
from lidarkit.datasets.catalog import datasets
from lidarkit.io.exports import write_csv
from lidarkit.io.spectra import read_spectra

# Each target's files: the end of its name under remote/, and its name under insitu/.
_TARGETS = {
    "Green turf": ("184227_rdn_v2p11_AstroGreenBaseball", "AstroGreenBaseball"),
    "Red turf": ("184227_rdn_v2p11_AstroRedBaseball", "AstroRedBaseball"),
    "Lawn": ("184227_rdn_v2p11_BeckmanLawn", "BeckmanLawn"),
    "Dark lot": ("184829_rdn_v2p11_darklot", "DarkTarget_Trial1"),
    "Horse arena": ("184829_rdn_v2p11_horse", "Horse_Trial2"),
}


def convert(target: Path, source: Callable[[str], Path]) -> Path:
    """Write radiance.csv or field.csv from the files that `source` finds by name."""
    # The whole set is cached with them, so that they never meet a stand-in for its other files.
    for entry in datasets()[target.parent.name]["files"]:
        part = entry["path"].split("/", 1)[1]
        if (found := source(part)) != target.parent / part:
            with replacing(target.parent / part) as temporary:
                shutil.copyfile(found, temporary)
    files = {
        name: source(
            f"insitu/{field}.txt" if target.stem == "field" else f"remote/ang20171108t{remote}.txt"
        )
        for name, (remote, field) in _TARGETS.items()
    }
    table = read_spectra(files, column=2).swap_dims(band="wavelength").to_pandas()
    write_csv(pd.DataFrame(table).reset_index(), target)
    return target
