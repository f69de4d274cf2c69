import shutil
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import real

import lidarkit as lk

# Two packets of four samples, 2 ns apart. The first has two returns, 2 ns and 6 ns into it.
SAMPLES = np.array([[1, 90, 3, 40], [5, 6, 70, 8]])
POINTS = [(0, 2000, (10.0, 20.0, 29.7)), (0, 6000, (10.2, 20.0, 29.1)), (1, 4000, (11, 21, 29.4))]


def las_file(path, *, minor=3, internal=True, bits=8, way=-1, descriptor=True, size=None):
    """A file of point format 4 or 9, packed byte by byte as the LAS specification lays it out."""
    length, form = (235, 4) if minor == 3 else (375, 9)
    each = 4 * bits // 8
    vlr = struct.pack("<H16sHH32x", 0, b"LASF_Spec", 100 if descriptor else 7, 26)
    vlr += struct.pack("<BBIIdd", bits, 0, 4, 2000, 0.5, -1.0)
    rows = []
    for packet, picoseconds, place in POINTS:
        row = struct.pack("<3iH", *(round(1000 * v) for v in place), 0)
        row += struct.pack("<B5xd" if form == 4 else "<B7xd", 9 if form == 4 else 17, 50.0 + packet)
        vector = way * np.array([0.05, 0, -0.15]) / 1000
        rows.append(
            row + struct.pack("<BQI4f", 1, 60 + each * packet, size or each, picoseconds, *vector)
        )
    start = length + len(vlr)
    end = start + sum(map(len, rows))
    head = struct.pack("<4sHH16xBB64x4xH", b"LASF", 0, 2 if internal else 4, 1, minor, length)
    head += struct.pack("<IIBHI20x", start, 1, form, len(rows[0]), 3 * (minor == 3))
    head += struct.pack("<12dQ", *[1e-3] * 3, 0, 0, 0, 11, 10, 21, 20, 29.7, 29.1, end * internal)
    if minor == 4:
        head += struct.pack("<QIQ120x", end * internal, internal, 3)
    packets = struct.pack("<H16sHQ32x", 0, b"LASF_Spec", 65535, 2 * each)
    packets += SAMPLES.astype(f"<u{bits // 8}").tobytes()
    path.write_bytes(head + vlr + b"".join(rows) + packets * internal)
    if not internal:
        path.with_suffix(".wdp").write_bytes(packets)
    return path


@pytest.mark.parametrize("minor", [3, 4])
@pytest.mark.parametrize("internal", [True, False])
@pytest.mark.parametrize(("bits", "way"), [(8, -1), (16, 1), (32, -1)])
def test_packets_are_read_and_placed(tmp_path, minor, internal, bits, way):
    path = las_file(tmp_path / "a.las", minor=minor, internal=internal, bits=bits, way=way)
    waves = lk.io.read_waveforms(path, crs="EPSG:3826")
    np.testing.assert_array_equal(waves.samples, SAMPLES)
    np.testing.assert_array_equal(waves.recorded_ns, [[2, 6], [4, np.nan]])
    np.testing.assert_allclose([waves.x, waves.z], [[9.9, 10.8], [30, 30]], atol=1e-5)
    np.testing.assert_allclose(waves.dz, -0.15, atol=1e-6)
    assert waves.spacing_ns[0] == 2 and waves.volts_per_count[0] == 0.5
    assert waves.rio.crs.to_epsg() == 3826


def test_bounds_keep_a_part(tmp_path):
    path = las_file(tmp_path / "a.las")
    part = lk.io.read_waveforms(path, bounds=(10.5, 0, 99, 99))
    np.testing.assert_array_equal(part.samples, SAMPLES[1:])
    with pytest.raises(lk.LidarkitError, match="bounds"):
        lk.io.read_waveforms(path, bounds=(50, 50, 99, 99))


def test_a_missing_wdp_can_be_named(tmp_path):
    path = las_file(tmp_path / "a.las", internal=False)
    moved = path.with_suffix(".wdp").rename(tmp_path / "other.bin")
    with pytest.raises(lk.LidarkitError, match=r"a\.wdp is missing.*samples="):
        lk.io.read_waveforms(path)
    np.testing.assert_array_equal(lk.io.read_waveforms(path, samples=moved).samples, SAMPLES)
    moved.rename(tmp_path / "A.WDP")
    np.testing.assert_array_equal(lk.io.read_waveforms(path).samples, SAMPLES)


def test_a_truncated_packet_is_refused_or_left_out(tmp_path):
    inside = las_file(tmp_path / "b.las")
    inside.write_bytes(inside.read_bytes()[:-1])
    with pytest.raises(lk.LidarkitError, match=r"b\.las is truncated"):
        lk.io.read_waveforms(inside)
    path = las_file(tmp_path / "a.las", internal=False)
    store = path.with_suffix(".wdp")
    store.write_bytes(store.read_bytes()[:-1])
    with pytest.raises(lk.LidarkitError, match=r"truncated: 1 of 2.*skip_truncated"):
        lk.io.read_waveforms(path)
    with pytest.warns(lk.LidarkitWarning, match="left out"):
        rest = lk.io.read_waveforms(path, skip_truncated=True)
    np.testing.assert_array_equal(rest.samples, SAMPLES[:1])


@pytest.mark.parametrize(
    ("flaw", "message"),
    [({"descriptor": False}, "lacks waveform descriptor"), ({"size": 3}, "shorter")],
)
def test_packets_that_cannot_be_laid_out(tmp_path, flaw, message):
    with pytest.raises(lk.LidarkitError, match=message):
        lk.io.read_waveforms(las_file(tmp_path / "a.las", **flaw))


def test_other_files_are_refused(tmp_path):
    path = las_file(tmp_path / "a.las", internal=False)
    with pytest.raises(lk.LidarkitError, match="neither LAS nor PulseWaves"):
        lk.io.read_waveforms(path.with_suffix(".wdp"))
    points = lk.write_points(lk.read_points(path)[["x", "y", "z"]].drop_attrs(), tmp_path / "b.las")
    with pytest.raises(lk.LidarkitError, match="rasterize_returns"):
        lk.io.read_waveforms(points)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["las", "pls"])
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255), st.booleans())
def test_damage_gives_waveforms_or_our_error(tmp_path_factory, kind, place, byte, cut):
    path = tmp_path_factory.mktemp("damaged") / f"a.{kind}"
    if kind == "las":
        data = bytearray(las_file(path).read_bytes())
    else:
        data = bytearray(real("waveform_pulsewaves/optech*.pls").read_bytes())
        shutil.copyfile(real("waveform_pulsewaves/optech*.wvs"), path.with_suffix(".wvs"))
    at = int(place * min(len(data), 1200))
    data[at] = byte
    path.write_bytes(data[:at] if cut else data)
    try:
        waves = lk.io.read_waveforms(path)
    except lk.LidarkitError as error:
        assert "a." in str(error)
    else:
        assert waves.samples.dims == ("waveform", "sample")


def test_two_formats_of_one_flight_put_echoes_in_the_same_places():
    from scipy.spatial import KDTree

    vendor = lk.read_points(las := real("waveform_riegl_q680i/*.las"), crs=32633)
    tree = KDTree(np.c_[vendor.x, vendor.y, vendor.z])
    pulses = lk.io.read_waveforms(real("waveform_riegl_q680i/*.pls"), channel=1, crs=32633)
    assert pulses.sizes["outgoing_sample"] == 24
    for waves in (lk.io.read_waveforms(las, crs=32633), pulses):
        cloud = lk.waveform.place_echoes(waves)
        assert np.quantile(tree.query(np.c_[cloud.x, cloud.y, cloud.z])[0], 0.95) < 0.15


def test_leica_packets_are_those_of_its_pulsewaves():
    las, samples = real("waveform_leica_als/*.las"), real("waveform_leica_als/*.wvs")
    with pytest.raises(lk.LidarkitError, match="999 of 999"):
        lk.io.read_waveforms(las)
    waves = lk.io.read_waveforms(las, samples=samples)
    pulses = lk.io.read_waveforms(samples.with_suffix(".pls"))
    assert {row.tobytes() for row in waves.samples.values} <= {
        row.tobytes() for row in pulses.samples.values
    }


@pytest.mark.filterwarnings("ignore::lidarkit.errors.LidarkitWarning")
@pytest.mark.parametrize(
    ("name", "pulses", "longest", "spacing"),
    [("geolas", 5000, 282, 1), ("optech", 998, 128, 1), ("lvis", 1000, 432, 2)],
)
def test_pulsewaves_of_other_sensors(name, pulses, longest, spacing):
    waves = lk.io.read_waveforms(real(f"waveform_pulsewaves/{name}*.pls"))
    assert waves.samples.shape == (pulses, longest) and (waves.spacing_ns == spacing).all()


def test_earth_centred_beams_reproject_to_the_speed_of_light():
    with pytest.warns(lk.LidarkitWarning, match="Earth-centred"):
        waves = lk.io.read_waveforms(real("waveform_pulsewaves/optech*.pls"))
    moved = lk.waveform.reproject(waves, "EPSG:32632")
    np.testing.assert_allclose(np.linalg.norm([moved.dx, moved.dy, moved.dz], axis=0), 0.15, 0.01)
    assert (moved.dz < -0.12).all()
