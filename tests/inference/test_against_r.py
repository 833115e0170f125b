"""Every design, on continuous and on heavily tied data, against the direct R calls."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.studies import CUT_OFF, NO_RESAMPLING, long_study, quietly, rscript

DESIGNS = {
    "plain": {},
    "breslow": {"ties": "breslow"},
    "strata": {"strata": ["site"]},
    "two strata": {"strata": ["site", "scanner"]},
    "adjust": {"adjust": ["age", "hand"]},
    "cluster": {"cluster": "patient"},
    "paired": {"cluster": "pair"},
    "censor": {"essential": "censor"},
    "cap": {"essential": "cap"},
    "weighting": {"weighting": "diagram"},
    "death": {"time": "death"},
    "three groups": {"strata": ["scanner"]},
    "everything": {
        "strata": ["scanner"],
        "adjust": ["age", "hand"],
        "cluster": "patient",
        "essential": "censor",
        "weighting": "diagram",
        "time": "death",
    },
}
CASES = [f"{design}, {kind}" for design in DESIGNS for kind in ("continuous", "tied")]


def study_of(case):
    design, kind = case.split(", ")
    groups = "abc" if design in ("three groups", "everything") else "ab"
    return long_study(n=36, groups=groups, tied=kind == "tied"), DESIGNS[design]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oracle")
    rows = []
    for number, case in enumerate(CASES):
        frame, options = study_of(case)
        frame.to_csv(folder / f"{number}.csv", index=False)
        row = {"essential": "drop", "weighting": "feature", "time": "persistence", "ties": "efron"}
        row |= {"name": case, "file": f"{number}.csv", "cluster": "subject", **options}
        row["adjust"] = "".join(f" + {name}" for name in options.get("adjust", ()))
        row["strata"] = f" + strata({', '.join(row['strata'])})" if "strata" in options else ""
        rows.append(row)
    pd.DataFrame(rows).to_csv(folder / "cases.csv", index=False)
    rscript(Path(__file__).with_name("oracle.R"), folder)
    table = pd.read_csv(folder / "expected.csv")
    return {key: rows["value"].to_numpy() for key, rows in table.groupby(["case", "figure"])}


@pytest.mark.parametrize("case", CASES)
def test_numbers_equal_the_direct_calls(case, expected):
    frame, options = study_of(case)
    result = quietly(frame, max_filtration=CUT_OFF, **options, **NO_RESAMPLING)
    first_term = result.schoenfeld["term"] == "group=b"
    ours = {
        **{name: result.cox[name] for name in ("coef", "se", "robust_se")},
        **{name: result.groups[name] for name in ("median", "mean")},
        **result.curves.drop(columns=["dim", "group", "n_censor"]),
        "chisq": result.logrank["chisq"],
        "pair_chisq": result.pairwise["chisq"],
        "ph_chisq": result.ph["chisq"],
        "ph_p": result.ph["p"],
        "schoenfeld": np.sort(result.schoenfeld["residual"][first_term]),
        "band_hr": result.bands["hr"][result.bands["group"] == "b"],
    }
    for figure, values in ours.items():
        tolerance = 1e-7 if figure == "band_hr" else 1e-9  # Each stops its own search.
        np.testing.assert_allclose(values, expected[case, figure], tolerance, 1e-11, err_msg=figure)

    df = len(result.groups) - 1
    assert result.logrank["df"].item() == df
    p = stats.chi2.sf(expected[case, "chisq"], df).item()
    assert result.logrank["p_logrank"].item() == pytest.approx(p, rel=1e-9)
    ratio = (expected[case, "robust_se"] / expected[case, "se"])[:df] ** 2
    np.testing.assert_allclose(result.summary["design_effect"], ratio, 1e-9)

    theirs = result.curves.assign(clustered=expected[case, "clustered_err"])
    shared = result.curve_bands.merge(theirs, on=["group", "time"], suffixes=("", "_r"))
    shared = shared[shared["survival"] > 0]
    assert len(shared) >= 8
    np.testing.assert_allclose(shared["std_err"], shared["clustered"], 1e-8, 1e-12)


@pytest.mark.parametrize("design", ["plain", "adjust", "weighting", "death"])
def test_the_test_is_named(design):
    result = quietly(long_study(), **DESIGNS[design], **NO_RESAMPLING)
    assert result.logrank["test"].item() == ("log-rank" if design == "plain" else "Cox score")
    assert any("Cox score test" in note for note in result.notes) == (design != "plain")


def test_pairs_are_corrected_by_bonferroni_or_holm():
    frame = long_study(n=36, groups="abc")
    bonferroni, holm = (
        quietly(frame, n_bootstrap=0, p_adjust=method).pairwise for method in ("bonferroni", "holm")
    )
    assert list(zip(holm["reference"], holm["group"], strict=True)) == [
        *map(tuple, ["ab", "ac", "bc"])
    ]
    assert holm["hr"][0] * holm["hr"][2] == pytest.approx(holm["hr"][1])
    for name in ("p_logrank", "p_permutation", "p_ph", "p_ph_subject"):
        p = holm[name].to_numpy()
        np.testing.assert_allclose(bonferroni[f"{name}_adjusted"], np.minimum(3 * p, 1))
        stepped = np.minimum(np.maximum.accumulate(np.sort(p) * [3, 2, 1]), 1)
        np.testing.assert_allclose(np.sort(holm[f"{name}_adjusted"]), stepped)


@pytest.mark.parametrize("unit", [1e-7, 1e-12, 1e6])
@pytest.mark.parametrize("time", ["persistence", "death"])
def test_results_do_not_depend_on_the_unit_of_time(unit, time):
    frame = long_study()
    options = {"time": time, "strata": "site", "n_bootstrap": 50, "n_permutations": 50}
    ordinary = quietly(frame, **options)
    scaled = quietly(frame.assign(birth=frame.birth * unit, death=frame.death * unit), **options)
    assert ordinary.provenance["time_scales"] == {0: 1}
    assert any("multiplied by" in note for note in scaled.notes) == (unit < 1)
    in_time = ("time", "start", "stop", "median", "mean", "sd", "delta_")
    for name in ("summary", "groups", "curves", "bands", "difference", "schoenfeld"):
        for column, values in ordinary.tables[name].select_dtypes("number").items():
            factor = unit if column.startswith(in_time) else 1
            np.testing.assert_allclose(scaled.tables[name][column] / factor, values, 1e-7, 1e-10)
    powers = unit ** ordinary.moments["order"].astype(float)
    np.testing.assert_allclose(scaled.moments["moment"] / powers, ordinary.moments["moment"])
