import pandas as pd
import pytest

import strand_r
from tests.studies import quietly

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
    rows |= dict.fromkeys(subsets, cohorts[young])
    assert table["scenario"].unique().tolist() == list(rows)
    for name, own in rows.items():
        pd.testing.assert_frame_equal(
            figures(table, name), quietly(own, **OPTIONS).summary[FIGURES]
        )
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
