"""Feed damaged files to lidarkit's own parsers, on Linux, under a cap on memory and time.

    python tests/fuzz.py FOLDER [--seconds N] [PARSER ...]

A parser may read a file or raise a LidarkitError. Anything else is a finding: it is printed once,
and its file is kept in FOLDER.
"""

import argparse
import ast
import random
import re
import resource
import runpy
import shutil
import signal
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from support import DATA, ROOT, cloud_of

import lidarkit as lk
from lidarkit.quality.specification import read_spec

WORDS = (
    *("", " ", "-1", "0", "1e999", "1e-320", "nan", "inf", "9" * 30, "1,5", "1.2.3", "點號", "\0"),
    *("null", "true", "[]", "{}", '"x"', "[[1]]", '{"a": 1}', '"', ",", ";", "\t", "\n", "\r", "#"),
)
NUMBERS = (b"\0", b"\xff", b"\0" * 4, b"\xff" * 4, b"\xff" * 8, b"\xff\xff\xff\x7f", b"\x01\0\0\0")
CLOUD = cloud_of([1, 2, 6], [1, 1, 1], [0, 9, 1], classification=2, point_source_id=7, gps_time=1.0)


def stored(test):
    """The literal file of format version 1 that a test module holds."""
    for node in ast.parse((ROOT / "tests" / test).read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "VERSION_1":
            return node.value.value
    raise LookupError(test)


def table(header, row):
    return "\n".join([header, *(row.format(i=i) for i in range(1, 6))])


def real(*paths):
    return {Path(path).name: (DATA / path).read_bytes() for path in paths}


def text(path):
    return {Path(path).name: (DATA / path).read_text(encoding="utf-8")}


def internal_packets():
    las_file = runpy.run_path(str(ROOT / "tests" / "io" / "test_waveforms.py"))["las_file"]
    with tempfile.TemporaryDirectory() as folder:
        las_file(path := Path(folder, "a.las"))
        return {path.name: path.read_bytes()}


def parsers():
    """For each parser, its files by name, and how the first of them is read."""
    riegl, leica = "waveform_riegl_q680i/100429_152240_2535pt_UTM", "waveform_leica_als"
    pulses = f"{leica}/las13fwf_example1"
    checks = table("id,x,y,z,cover", "P{i},31000{i}.5,279000{i}.25,1{i}.1,B")
    poses = table("time,x,y,z,roll,pitch,heading", "{i}.5,31000{i}.5,2790000.25,900.1,0.1,2,9{i}")
    quakes = table(
        "time,longitude,latitude,depth,magnitude", "2020-01-0{i}T04:00Z,121.{i},24.8,9,4.{i}"
    )
    water = table("station,date,BOD (mg/L),SS (mg/L)", "S{i},2020-0{i}-15,<0.5,{i}.2")
    ply = "ply\nformat ascii 1.0\nelement vertex 5\n"
    ply += "".join(f"property float {name}\n" for name in "yxz") + "end_header"
    cube = "aviris_ng_radiance_envi/ang20170323t202244_rdn_7000-7010"
    return {
        "checkpoints": ({"a.csv": checks}, lk.read_checkpoints),
        "text_points": ({"a.txt": table("x y z", "{i}.5 2{i}.25 1{i}")}, lk.read_points),
        "pts": ({"a.pts": table("9", "{i}.5 2{i}.25 1{i} -9")}, lk.read_points),
        "ply": ({"a.ply": table(ply, "{i}.5 2{i}.25 1{i}")}, lk.read_points),
        "extra_bytes": (real("las_formats/extrabytes.las"), lk.read_points),
        "trajectory": ({"a.csv": poses}, lk.read_trajectory),
        "sbet": (
            real("trajectory_sierra_sbet/sbet.out"),
            lambda p: lk.read_trajectory(p, crs=32611),
        ),
        "las": (real("las_formats/autzen_geo_proj.las"), lk.read_points),
        "laz": (real("las_formats/1_4_w_evlr.laz"), lk.read_points),
        "wdp": (real(f"{riegl}.las", f"{riegl}.wdp"), lk.io.read_waveforms),
        "packets": (internal_packets(), lk.io.read_waveforms),
        "pulsewaves": (real(f"{pulses}.pls", f"{pulses}.wvs"), lk.io.read_waveforms),
        "spectra": (
            {"a.csv": table("wavelength,grass,soil", "4{i}0,0.0{i},0.2")},
            lk.io.read_spectra,
        ),
        "envi": (real(cube) | text(f"{cube}.hdr"), lk.read_raster),
        "modtran": (
            text("pasadena_radiance_field_spectra/lut/AOT550-0.1000_H2OSTR-1.5000.chn"),
            lk.imagery.atmosphere.read_modtran,
        ),
        "earthquakes": ({"a.csv": quakes}, lk.io.read_earthquakes),
        "water": ({"a.csv": water}, lk.io.read_water_quality),
        "orientations": (text("ngi_aerial_stereo/ngi_xyz_opk.csv"), lk.io.read_orientations),
        "geojson": (text("ngi_aerial_stereo/ngi_ext_param.geojson"), lk.io.read_orientations),
        "camera": (text("ngi_aerial_stereo/ngi_int_param.yaml"), lk.stereo.read_camera),
        "spec": ({"a.toml": stored("quality/test_specification.py")}, read_spec),
        "edits": (
            {"a.json": stored("ground/test_edits.py")},
            lambda path: lk.ground.Edits.load(path).apply(CLOUD),
        ),
        "adjustment": (
            {"a.json": stored("survey/test_adjustment.py")},
            lambda path: lk.survey.read_adjustment(path).apply(CLOUD),
        ),
        "acceptance": (
            {"a.json": stored("quality/test_acceptance.py")},
            lambda path: repr(lk.quality.read_acceptance(path)),
        ),
    }


def damaged(content, rng):
    """Text with a few words replaced, or bytes with a few overwritten, mostly in the header."""
    if isinstance(content, str):
        words = re.findall(r'"[^"\n]*"|[\w.+-]+|.', content, re.DOTALL)
        for _ in range(rng.choice((1, 1, 2, 4))):
            place = rng.randrange(len(words))
            words[place] = rng.choice((*WORDS, rng.choice(words), 2 * words[place]))
        data = bytearray("".join(words).encode(rng.choice(("utf-8",) * 9 + ("utf-16",))))
    else:
        data = bytearray(content)
        for _ in range(rng.choice((1, 1, 2, 8))):
            place = rng.randrange(min(len(data), rng.choice((400, 2000, 12_000, len(data)))))
            patch = rng.choice((*NUMBERS, rng.randbytes(1), rng.randbytes(4)))
            data[place : place + len(patch)] = patch
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.07 else data


def too_slow(*_):
    raise SystemExit("took more than 10 s of processor time")


def fuzz(name, files, read, folder, seconds):
    rng, seen, count, work = random.Random(name), set(), 0, folder / name
    work.mkdir(parents=True, exist_ok=True)
    end = time.process_time() + seconds
    while time.process_time() < end:
        victim = rng.choice(list(files)) if count else None
        for file, content in files.items():
            whole = content.encode() if isinstance(content, str) else content
            (work / file).write_bytes(damaged(content, rng) if file == victim else whole)
        signal.setitimer(signal.ITIMER_PROF, 10 if count else 0)
        try:
            read(work / next(iter(files)))
        except lk.LidarkitError:
            if not count:  # The sound file must read.
                raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            frame = [f for f in frames if str(ROOT) in f.filename and f.name != "too_slow"][-1]
            if (place := (type(error), frame.filename, frame.lineno)) not in seen:
                seen.add(place)
                kept = shutil.copytree(work, folder / f"{name}_{count}", dirs_exist_ok=True)
                print(f"{kept}: {Path(frame.filename).name}:{frame.lineno}: {error!r:.200}")
        signal.setitimer(signal.ITIMER_PROF, 0)
        count += 1
    print(f"{name}: {count:,} files, {len(seen)} findings", flush=True)
    return len(seen)


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("folder", type=Path)
    arguments.add_argument("parser", nargs="*")
    arguments.add_argument("--seconds", type=float, default=120, help="processor time for each")
    options = arguments.parse_intermixed_args()
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
    signal.signal(signal.SIGPROF, too_slow)
    chosen = {k: v for k, v in parsers().items() if k in options.parser or not options.parser}
    findings = [fuzz(k, *v, options.folder, options.seconds) for k, v in chosen.items()]
    raise SystemExit(any(findings))
