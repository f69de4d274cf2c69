"""Download the notebooks' data ahead of a class."""

import argparse
import shutil
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--to",
        type=Path,
        metavar="DIR",
        help="a folder to fill for LIDARKIT_DATA, such as a USB stick",
    )


def run(options: argparse.Namespace) -> int:
    from tqdm import tqdm

    from lidarkit.core.files import replacing
    from lidarkit.datasets.catalog import cache_folder, datasets, obtain

    entries = [entry for dataset in datasets().values() for entry in dataset["files"]]
    folder = options.to or cache_folder()
    for entry in tqdm(entries, "Catalog", unit="file", disable=None):
        found, target = obtain(entry, cache_folder()), folder / entry["path"]
        if not (target.exists() and target.samefile(found)):
            with replacing(target) as temporary:
                shutil.copyfile(found, temporary)
    print(f"All {len(entries)} files of the catalog are in {folder}.")
    return 0
