"""Show what a file holds, and what is wrong with it."""

import argparse

import lidarkit as lk


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a cloud, raster, table, waveforms or vectors")


def run(options: argparse.Namespace) -> int:
    print(lk.io.describe(options.file))
    return 0
