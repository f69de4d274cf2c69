import hashlib
import inspect
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
import yaml
from support import real

import lidarkit as lk
from lidarkit.datasets import catalog

CONTENT = b"some points"


@pytest.fixture
def entry(tmp_path, monkeypatch):
    """A catalog of one file, served on loopback."""
    (tmp_path / "tile.laz").write_bytes(CONTENT)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url, digest = (
        f"http://127.0.0.1:{server.server_port}/tile.laz",
        hashlib.sha256(CONTENT).hexdigest(),
    )
    entry = {"path": "demo/tile.laz", "url": url, "sha256": digest}
    monkeypatch.setattr(catalog, "datasets", lambda: {"demo": {"files": [entry]}})
    monkeypatch.delenv("LIDARKIT_DATA", raising=False)
    monkeypatch.delenv("LIDARKIT_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield entry
    server.shutdown()
    server.server_close()


def test_a_download_is_cached(entry, monkeypatch):
    path = lk.fetch("demo")
    assert path.read_bytes() == CONTENT
    monkeypatch.setenv("LIDARKIT_OFFLINE", "1")
    assert lk.fetch("demo", "tile.laz") == path


def test_the_mirror_comes_first_unless_its_copy_is_damaged(entry, tmp_path, monkeypatch):
    monkeypatch.setenv("LIDARKIT_DATA", str(tmp_path))
    copy = tmp_path / "demo" / "tile.laz"
    copy.parent.mkdir()
    copy.write_bytes(CONTENT)
    assert lk.fetch("demo") == copy
    copy.write_bytes(b"half")
    assert lk.fetch("demo").read_bytes() == CONTENT
    assert copy.read_bytes() == b"half"


def test_a_wrong_download_is_refused(entry):
    entry["sha256"] = "0" * 64
    with pytest.raises(lk.LidarkitError, match="wrong checksum"):
        lk.fetch("demo")


def test_without_a_server_only_an_explicit_stand_in_is_used(entry):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        entry["url"] = f"http://127.0.0.1:{closed.getsockname()[1]}/tile.laz"
        with pytest.raises(lk.LidarkitError, match=r"download failed.*LIDARKIT_DATA"):
            lk.fetch("demo")
        assert lk.fetch("demo", stand_in=lambda: "substitute") == "substitute"
    with pytest.raises(lk.LidarkitError, match="not in the catalog"):
        lk.fetch("typo", stand_in=lambda: "substitute")


def test_the_catalog_agrees_with_the_manifest():
    manifest = {
        d["name"]: d for d in yaml.safe_load(real("MANIFEST.yaml").read_text(encoding="utf-8"))
    }
    for name, dataset in catalog.datasets().items():
        assert (dataset["licence"], dataset["credit"]) == (
            manifest[name]["licence"],
            manifest[name]["credit"],
        )
        listed = [
            {key: f[key] for key in ("path", "url", "sha256")} for f in manifest[name]["files"]
        ]
        assert all(file in listed for file in dataset["files"])


def test_r_files_come_as_credited_geotiffs():
    real("landsat_pennsylvania_topo/dem.rda")
    dem, july = (lk.fetch("landsat_pennsylvania_topo", f) for f in ("dem.tif", "july.tif"))
    assert "Goslee" in catalog.credit_for(str(dem))
    dem, july = lk.read_raster(dem), lk.read_raster(july)
    assert (dem.min(), dem.max()) == pytest.approx((160.8, 520.2), abs=0.05)
    assert july.shape == (6, 300, 300) and july.wavelength[3] == 835


def test_a_whole_set_is_gathered_in_one_folder(entry, tmp_path, monkeypatch):
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo" / "tile.hdr").write_bytes(CONTENT)
    files = [entry, entry | {"path": "demo/tile.hdr"}]
    monkeypatch.setattr(catalog, "datasets", lambda: {"demo": {"files": files}})
    monkeypatch.setenv("LIDARKIT_DATA", str(tmp_path))
    assert sorted(path.name for path in lk.fetch("demo", "*").iterdir()) == ["tile.hdr", "tile.laz"]
    assert not (tmp_path / "demo" / "tile.laz").exists()


def test_every_set_has_a_stand_in_and_every_stand_in_has_a_file():
    for name, dataset in catalog.datasets().items():
        files = [file["path"].split("/", 1)[1] for file in dataset["files"]]
        files += ["*", *dataset.get("converted", ())]
        calls = [call for file in files if (call := catalog.stand_in_for(name, file))]
        for call in calls:
            inspect.signature(call.func).bind(*call.args)
        named = {(f.rpartition(".")[2], *rest) for f, *rest in dataset["stand_ins"].values()}
        assert {(call.func.__name__, *call.args) for call in calls} == named


def test_the_catalogs_stand_in_is_given_only_when_asked_for(monkeypatch):
    monkeypatch.delenv("LIDARKIT_DATA")
    for stand_in in (None, False):
        with pytest.raises(lk.LidarkitError, match="not on this computer"):
            lk.fetch("big_tujunga_dem", stand_in=stand_in)
    assert lk.read_raster(lk.io.fetch("big_tujunga_dem", stand_in=True)).attrs["simulated"]
    with pytest.raises(lk.LidarkitError, match="no stand-in"):
        lk.fetch("neon_sjer_plot", "SJER_052.xml", stand_in=True)
    with pytest.raises(lk.LidarkitError, match="True or a function"):
        lk.fetch("big_tujunga_dem", stand_in="other.tif")
