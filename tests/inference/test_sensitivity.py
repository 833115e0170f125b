import pandas as pd
import pytest

import strand_r
from tests.studies import fit_quietly, quietly

OPTIONS = {"strata": "site", "n_bootstrap": 40, "n_permutations": 30}
FIGURES = ["dim", "hr", "hr_low", "hr_high", "p_permutation", "delta_median_adjusted"]


@pytest.fixture(scope="module")
def cohorts():
    frame = strand_r.simulate.multisite(18, n_sites=3, n_features=8)
    return frame.set_axis(frame.index[::-1] + 100)


def figures(table, scenario):
    return table[table["scenario"] == scenario][FIGURES].reset_index(drop=True)


def test_each_scenario_is_the_comparison_of_its_rows(cohorts):
    young = cohorts["age"] < cohorts["age"].quantile(0.8)
    subsets = {
        "query": f"age < {cohorts['age'].quantile(0.8)}",
        "function": lambda frame: frame["age"] < frame["age"].quantile(0.8),
        "shuffled series": young.sort_index(),
        "array": young.to_numpy(),
    }
    table = strand_r.sensitivity(cohorts, leave_out="site", subsets=subsets, **OPTIONS)
    sites = sorted(cohorts["site"].unique())
    rows = {"all": cohorts} | {
        f"without {site}": cohorts[cohorts["site"] != site] for site in sites
    }
    alone = {name: quietly(own, **OPTIONS) for name, own in rows.items()}
    rows |= dict.fromkeys(subsets, cohorts[young])
    alone |= dict.fromkeys(subsets, quietly(cohorts[young], **OPTIONS))
    assert table["scenario"].unique().tolist() == list(rows)
    for name, own in rows.items():
        pd.testing.assert_frame_equal(figures(table, name), alone[name].summary[FIGURES])
        assert set(table["n_subjects"][table["scenario"] == name]) == {len(own)}
    assert table["reason"].isna().all()


def test_a_scenario_that_cannot_be_estimated_is_a_row_with_its_reason(cohorts):
    case = cohorts["group"] == "case"
    subsets = {
        "nobody": "age < -1",
        "cases": case,
        "apart": case == (cohorts["site"] == cohorts["site"].iloc[0]),
        "one case": ~case | (case.cumsum() == 1),
    }
    table = strand_r.sensitivity(cohorts, None, subsets=subsets, dims=0, **OPTIONS)
    assert table["hr"].notna().tolist() == [True, False, False, False, True]
    causes = ["no diagrams", "only the group 'case'", "no stratum", "only one subject"]
    assert all(cause in reason for cause, reason in zip(causes, table["reason"][1:], strict=True))


def test_the_reference_stays_when_a_group_is_lost(cohorts):
    three = cohorts.assign(group=["a", "b", "c"] * 12)
    table = strand_r.sensitivity(three, "group", dims=0, n_bootstrap=0).set_index("scenario")
    assert set(table["reference"]) == {"a"}
    assert table["reason"]["without a"].str.contains("reference='a'").all()
    assert table["reason"]["without b"].fillna("").tolist() == ["no diagram of 'b' is left.", ""]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"leave_out": "centre"}, "leave_out='centre'"),
        ({"subsets": {"low": "motion < 1"}}, "subset 'low' could not be evaluated"),
        ({"subsets": {"low": "age"}}, "True or False"),
        ({"subsets": {"all": "age > 0"}}, "name of its own"),
        ({"subsets": ["age > 0"]}, "must be a dict"),
        ({"subsets": pd.Series([True, False])}, "must be a dict"),
        ({"ties": "none"}, "ties must be"),
    ],
)
def test_a_mistake_is_an_error_and_not_a_row(cohorts, arguments, message):
    with pytest.raises(strand_r.InputError, match=message):
        strand_r.sensitivity(cohorts, **arguments)


def test_a_formula_with_subsets_and_variants(cohorts):
    first = sorted(cohorts["site"].unique())[0]
    variants = {"by diagram": {"weighting": "diagram"}, "no site": {"formula": "age + group"}}
    options = {"dims": 1, "n_permutations": 30}
    table = strand_r.sensitivity(cohorts, formula="group + site", variants=variants, **options)
    last = table["scenario"].unique()[3]
    fits = {
        "all": (cohorts, "group + site", {}),
        "by diagram": (cohorts, "group + site", {"weighting": "diagram"}),
        "no site": (cohorts, "age + group", {}),
        last: (cohorts[cohorts["site"] != last.removeprefix("without ")], "group + site", {}),
    }
    columns = ["coefficient", "hr", "conf_low", "p_value"]
    for name, (rows, formula, own) in fits.items():
        fit = fit_quietly(rows, formula, **options, **own)
        found = table[table["scenario"] == name].dropna(subset="hr").reset_index()
        pd.testing.assert_frame_equal(found[columns], fit.effects[columns])
        assert found["p_term"].iloc[-1] == fit.tests["p_value"].iloc[-1]
    assert "is left" in table[table["scenario"] == last]["reason"].iloc[-1]
    # Without the reference level, the same names would stand for other ratios.
    without = table[table["scenario"] == f"without {first}"]
    assert without["hr"].isna().all() and without["reason"].str.contains("not a level").all()


def test_variants_of_a_comparison(cohorts):
    table = strand_r.sensitivity(cohorts, None, variants={"aged": {"adjust": "age"}}, **OPTIONS)
    expected = quietly(cohorts, adjust="age", **OPTIONS).summary[FIGURES]
    pd.testing.assert_frame_equal(figures(table, "aged"), expected)
    table = strand_r.sensitivity(cohorts, None, aspects=True, **OPTIONS)
    whole = quietly(cohorts, aspects=True, **OPTIONS).aspect_tests["p_adjusted"].min()
    assert table["p_whole"][0] == whole
    with pytest.raises(strand_r.InputError, match="compare has no option 'weights'"):
        strand_r.sensitivity(cohorts, None, variants={"x": {"weights": "diagram"}})
