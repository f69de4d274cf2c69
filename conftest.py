"""Settings for the tests and the docstring examples alike: no network, and no trace left."""

import os

import pytest
from hypothesis import HealthCheck, settings

# A package hands on its modules' functions, whose examples run where they are defined.
collect_ignore_glob = ["lidarkit/*__init__.py"]

os.environ["LIDARKIT_OFFLINE"] = "1"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory: pytest.TempPathFactory, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("LIDARKIT_CACHE", str(tmp_path_factory.mktemp("cache")))
