import numpy as np
import pytest

import lidarkit as lk
from lidarkit.datasets.catalog import report_table

ROLLEI = {"height": 1209, "focal_length": 51.78, "matching_error": 0.009}


def test_the_table_of_the_thesis():
    table = report_table("tsai2009_stereo_precision")
    found = lk.stereo.expected_precision(table["base_to_height"], **ROLLEI)
    assert len(found) == 26
    assert np.abs(found - table["printed_sigma_h"]).max() < 0.003


@pytest.mark.parametrize("ratio", [0, -0.2, [0.2, np.nan], "0.2"])
def test_a_pair_needs_a_base(ratio):
    with pytest.raises(lk.LidarkitError, match="base_to_height"):
        lk.stereo.expected_precision(ratio, **ROLLEI)
