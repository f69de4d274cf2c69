"""The verdicts of the notebook's ledger, against results that were worked out apart from it."""

import contextlib
import itertools
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, with_answers

import lidarkit as lk
from lidarkit.datasets.catalog import report_table

YES, NO, UNPUBLISHED = "reproduced", "differs", "data not published"

# Every entry that is reproduced, with the recomputed values that are known for it.
REPRODUCED = {
    "plans.nlsc2008": {"nlsc2008_changhua_als50 swath": "873.53"},
    "plans.moi2012_swath": {"moi2012_tatun swath": "1091.91"},
    "lever_arms.moi2012": "-1.474 0.023 -1.112 9.791",
    "lever_arms.nlsc2008": "0.183 -0.017 -1.015 10.406",
    "baselines_2012.limits": {"GS09 YMSM limit": "0.085", "GS09 YMSM limit_vertical": "0.213"},
    "baselines_2008.limits": {"NY91 P007 limit": "0.045"},
    "baselines_2008.passes": {},
    "baselines_2008.failures": {"NY91 P007 passed": "0", "N032 M325 passed": "0"},
    "levelling_2012.misclosures": {"2025 TSHIA mm_per_root_km": "3.79"},
    "levelling_2008.misclosures": {"X111 G025 misclosure_mm": "-5.80"},
    "strips.tatun": "0.102 0.077",
    "strips.tsengwen": "0.106 0.079",
    "strips.changhua": "0.130 0.100",
    "density.sites": "1.07 1.42 8.39",
    "density.strips": {},
    "checkpoints.tatun_dz": {},
    "checkpoints.within": " ".join(232 * "1"),
    "covers.tatun_bare": {"tatun bare std": "0.069", "tatun bare skewness": "-0.904"},
    "covers.tatun_low_vegetation": {},
    "covers.tatun_forest": {},
    "covers.tatun_dense_forest": {},
    "covers.tatun_wetland": {},
    "covers.tsengwen_bare": {},
    "covers.tsengwen_cross_section": {},
    "benchmarks.statistics": "-0.1962 0.2259 0.3118 0.3672",
    "benchmarks.extremes": {"n": "116", "within": "80"},
    "benchmarks.points": {"G026 as measured": "-0.313", "LJ8630 corrected": "-0.863"},
    "building_edges.offsets": "0.144 0.127",
    "filter_errors.type1": {"94212039 type1": "0.133"},
    "filter_errors.type2_of_ground": {"96223076 type2_of_ground": "0.061"},
    "confusion.tsengwen_hyperspectral": "80.95 0.778",
    "confusion.tsengwen_fused": "89.05 0.872",
    "confusion.tatun_hyperspectral": "74.44 0.693",
    "confusion.tatun_fused": "81.94 0.783",
    "confusion.producers": {},
    "drainage.density": {"lava flow density": "0.0161"},
    "scarps.profile": {"F07 profile_pct": "70.5"},
    "transitions.shares": {"2001 grass share": "4.99"},
    "loads.multispectral_2011": "19919 279880 9733 1572",
    "loads.hyperspectral_2012": "28433 298734 11801 1595",
    "loads.fused_2012": "30851 301273 13029 1715",
    "stereo.precision": {},
    "thresholds.complements": {},
}
# Every entry that differs, with exactly the values that do, or how many.
DIFFERENT = {
    "plans.moi2012_density": {"moi2012_tatun density": "1.78", "moi2012_tsengwen density": "2.54"},
    "levelling_2008.limits": {"I012 I013 limit_mm": "11.45"},
    "checkpoints.tsengwen_dz": {
        "tsengwen BM16 dz": "0.010",
        "tsengwen FH04 dz": "-0.238",
        "tsengwen FH09 dz": "0.017",
        "tsengwen VP08 dz": "0.009",
    },
    "checkpoints.tolerances": {f"tatun WH0{n} tolerance": "0.30" for n in (5, 8, 9)},
    "covers.tatun_vegetated": {"tatun vegetated variance": "0.017"},
    "covers.tsengwen_low_vegetation": {
        "tsengwen low_vegetation std": "0.094",
        "tsengwen low_vegetation rmse": "0.156",
        "tsengwen low_vegetation median": "0.094",
        "tsengwen low_vegetation skewness": "1.84",
        "tsengwen low_vegetation variance": "0.0088",
    },
    "variance_test.wetland_std": {"tsengwen wetland std": "0.074"},
    "variance_test.critical": 14,
    "confusion.abstract": {"tatun hyperspectral kappa": "0.69"},
    "confusion.users": {
        "tsengwen fused bare users": "74.32",
        "tsengwen fused betel_palm users": "96.55",
    },
    "scarps.face": 13,
    "error_by_slope.rmse": {"50 60 rmse": "4.3456"},
    "error_by_slope.overall": {"all mean_abs": "1.284"},
    "thresholds.users": 11,
}
# Every entry that lacks data, with the checkpoints that are listed and that are counted.
LACKING = {
    "covers.tatun_cross_section": (10, 19),
    "covers.tsengwen_dense_forest": (9, 19),
    "covers.tsengwen_forest": (18, 19),
    "covers.tsengwen_vegetated": (17, 18),
    "covers.tsengwen_wetland": (0, 15),
    "variance_test.statistic": None,
    "filter_errors.type2": None,
    "landslides.areas": None,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The notebook's variables. It never sees a `printed_` column, so it cannot copy from one."""
    folder, read = tmp_path_factory.mktemp("reports"), set()

    def inputs_only(name):
        read.add(name)
        return report_table(name).filter(regex="^(?!printed_)")

    names = {"display": lambda *shown: None}
    notebook = with_answers(ROOT / "notebooks" / "17_reproduce_the_reports.ipynb")
    with pytest.MonkeyPatch.context() as patch, contextlib.chdir(folder):
        patch.setattr(lk.io, "report_table", inputs_only)
        for cell in notebook.cells:
            if cell.cell_type == "code" and "Sliders" not in cell.source:
                exec(cell.source, names)
    values = names["ledger"].values.set_index(["entry", "label"], drop=False)
    return SimpleNamespace(**names, values=values, read=read, folder=folder / names["OUTPUT"])


def rows_of(run, entry):
    return run.values[run.values["entry"] == entry].droplevel("entry")


def assert_rounds_to(rows, expected):
    if isinstance(expected, str):
        expected = dict(zip(rows.index, expected.split(), strict=True))
    for label, text in expected.items():
        decimals = len(text.partition(".")[2])
        assert f"{rows['recomputed'][label]:.{decimals}f}" == text, label


def test_every_entry_has_its_verdict_and_place(run):
    entries = run.ledger.entries
    assert entries["verdict"].to_dict() == (
        dict.fromkeys(REPRODUCED, YES)
        | dict.fromkeys(DIFFERENT, NO)
        | dict.fromkeys(LACKING, UNPUBLISHED)
    )
    assert "Not compared yet" not in repr(run.ledger)
    assert entries["where"].str.match("table|figure|appendix|abstract").all()
    assert entries["note"][entries["verdict"] != YES].all()


def test_every_table_is_used(run):
    tables = {path.stem for path in (ROOT / "lidarkit/datasets/report_tables").glob("*.csv")}
    assert tables - run.read == {"moi2012_class_accuracies"}  # It holds printed results only.


@pytest.mark.parametrize("entry", REPRODUCED)
def test_reproduced(run, entry):
    rows = rows_of(run, entry)
    assert set(rows["verdict"]) == {YES}
    assert_rounds_to(rows, REPRODUCED[entry])


@pytest.mark.parametrize("entry", DIFFERENT)
def test_differs(run, entry):
    rows, expected = rows_of(run, entry).query("verdict == @NO"), DIFFERENT[entry]
    if isinstance(expected, int):
        assert len(rows) == expected
    else:
        assert set(rows.index) == set(expected)
        assert_rounds_to(rows, expected)


@pytest.mark.parametrize("entry", LACKING)
def test_not_published(run, entry):
    rows = rows_of(run, entry)
    assert set(rows["verdict"]) == {UNPUBLISHED}
    if LACKING[entry]:
        count = rows[rows.index.str.endswith(" n")].iloc[0]
        assert (count["recomputed"], int(count["printed"])) == LACKING[entry]


def test_only_two_baselines_fail_and_no_levelling(run):
    passed = run.values[run.values["label"].str.endswith(" passed")]
    assert len(passed) == 13 + 32 + 4 + 16
    failed = passed["label"][passed["recomputed"] == 0]
    assert list(failed) == ["NY91 P007 passed", "N032 M325 passed"]


def test_the_lever_arms_without_the_phase_centre():
    shots = report_table("lever_arm_surveys").groupby("survey")
    down = {survey: round(lk.survey.measure_lever_arm(rows).down, 3) for survey, rows in shots}
    assert down == {"moi2012": -1.116, "nlsc2008": -1.019}


def test_the_allowances_cover_only_the_rounding_of_the_inputs(run):
    stereo = rows_of(run, "stereo.precision")
    assert (stereo["printed"].astype(float) - stereo["recomputed"]).abs().max() < 0.003
    most = 0.005 * run.coefficients.sum()
    for year in ("hyperspectral_2012", "fused_2012"):
        rows = rows_of(run, f"loads.{year}")
        off = (rows["printed"].astype(float) - rows["recomputed"]).abs().to_numpy()
        assert (off < most[["bod5", "ss", "tn", "tp"]].to_numpy()).all()


def test_the_critical_values_are_the_lower_tail(run):
    counts = run.summary["n"].copy()
    counts["tsengwen", "low_vegetation"] += 1  # The unlisted twentieth point.
    counts["tsengwen", "forest"] -= 1  # As many as are listed.
    np.testing.assert_allclose(run.summary["chi2_critical"], stats.chi2.ppf(0.05, counts - 1), 1e-6)
    assert (run.summary["chi2_statistic"] < run.summary["chi2_critical"]).all()
    for ours in (run.test["critical"], run.covers["chi2_limit"]):
        assert round(ours["tatun", "bare"], 3) == 30.144  # From tables, for 19 degrees of freedom.


def test_a_guess_at_sigma_fits_six_classes(run):
    listed = report_table("moi2012_checkpoints").groupby(["site", "cover"])
    square = listed["printed_sigma"].mean() ** 2 + run.summary["std"] ** 2
    guess = (run.summary["n"] - 1) * run.summary["variance"] / square
    assert ((guess - run.summary["chi2_statistic"]).abs() < 5e-4).sum() == 6


def test_a_twentieth_point_gives_the_printed_statistics(run):
    assert run.twenty["z_dem"].iloc[-1] == 0.118
    np.testing.assert_allclose(run.ours.astype(float), run.printed.astype(float), atol=0.00051)
    assert f"{run.ours['variance']:.8f}" == "0.00830127"


def test_the_18_forest_points_give_the_printed_statistics(run):
    listed = report_table("moi2012_checkpoints").query("site == 'tsengwen' and cover == 'forest'")
    dz, printed = listed["printed_dz"], run.summary.loc["tsengwen", "forest"]
    np.testing.assert_allclose(
        [dz.mean(), dz.std(), dz.median(), dz.skew()],
        printed[["mean", "std", "median", "skewness"]],
        atol=0.00051,
    )


def test_the_scarps_faces_read_as_degrees(run):
    face, profile = run.scarps["face_slope_pct"], run.scarps["profile_pct"]
    assert (face < profile).all()
    assert (100 * np.tan(np.radians(face)) > profile).sum() == 12


def test_swapped_landslide_accuracies_fit_within_their_rounding(run):
    assert run.overall_accuracy(0.8, 0.5, 0.85) == pytest.approx((8 + 72) / (10 + 80))
    for case in run.cases.itertuples():
        printed = np.array([case.producer_pct, case.commission_pct, case.average_pct])
        corners = itertools.product((-0.0005, 0.0005), repeat=3)
        overall = [run.overall_accuracy(*printed + corner) for corner in corners]
        fits = min(overall) - 0.0005 <= case.overall_pct <= max(overall) + 0.0005
        assert fits == (case.Index != 12)


def test_the_exports(run):
    values = pd.read_csv(run.folder / "values.csv", dtype={"printed": str})
    assert list(values["verdict"]) == list(run.values["verdict"])
    assert values.set_index("label")["printed"]["moi2012 forward"] == "-1.474"
    page = (run.folder / "ledger.html").read_text(encoding="utf-8")
    assert page.count("<b>differs</b>") == len(DIFFERENT)
    assert page.rindex("<b>differs</b>") < page.index("<b>reproduced</b>")
    points = geopandas.read_file(run.folder / "checkpoints.gpkg").to_crs(4326)
    assert len(points) == 232
    assert points.geometry.x.between(120, 122).all() and points.geometry.y.between(23, 26).all()
