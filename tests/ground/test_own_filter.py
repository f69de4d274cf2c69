from dataclasses import dataclass

import numpy as np
import pytest
from support import EAST, NORTH, cloud_of, ground_cloud

import lidarkit as lk


@dataclass(frozen=True)
class Slab:
    thickness: float = 1.0

    def __call__(self, cloud):
        return cloud.z < cloud.z.min() + self.thickness


@pytest.fixture
def meadow():
    """Level ground, with every fifth point half a metre up."""
    cloud = ground_cloud(lambda x, y: 0 * x, size=40)
    cloud.z[::5], cloud.classification[::5] = 0.5, 3
    return cloud


def test_it_gets_metres_and_only_the_points_to_filter_and_cannot_touch_kept_classes():
    classes = [1, 7, 17, 9, 20, 1, 2]
    feet = np.array([0, -50, 0, 0, 0, 2, 10.0])
    cloud = cloud_of(EAST + np.arange(7), NORTH + feet * 0, feet, classification=classes)
    cloud = cloud.assign(intensity=("point", np.arange(7))).rio.write_crs("EPSG:2994")
    seen = []

    def own(points):
        seen.append(points)
        return Slab()(points)

    assert list(lk.classify_ground(cloud, own).classification) == [2, 7, 17, 9, 20, 2, 1]
    assert list(seen[0].intensity) == [0, 3, 4, 5, 6]
    assert np.ptp(seen[0].z.values) == pytest.approx(3.048, abs=1e-3)


@pytest.mark.parametrize("own", [lambda c: c.classification, lambda c: [True], lambda c: None])
def test_a_verdict_that_could_be_misread_is_refused(meadow, own):
    with pytest.raises(lk.LidarkitError, match="True or False for each"):
        lk.classify_ground(meadow, own)


def test_it_can_be_tuned(meadow):
    assert lk.ground.tune(meadow, Slab(), thickness=[0.2, 2]).best == Slab(0.2)
    with pytest.raises(lk.LidarkitError, match="frozen dataclass"):
        lk.ground.tune(meadow, lambda c: c.z < 0)


def test_a_survey_runs_it_and_never_reuses_what_it_gave(meadow, tmp_path):
    survey = lk.batch.Survey(lk.write_points(meadow, tmp_path / "meadow.laz"))
    limit = [0.2]

    def own(cloud):
        return Slab(limit[0])(cloud)

    for limit[0], share in ((0.2, 0.8), (1.0, 1.0)):
        found = lk.read_points(survey.make_models(tmp_path / "out", method=own).classified[0])
        assert (found.classification == 2).mean() == pytest.approx(share, abs=1e-3)
