"""Each warning of `compare` and `regress` that advises something clears when that is done."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import strand_r
from tests.studies import ask, fit_quietly, quietly

GROUP = np.repeat([0, 1], 16)
QUICK = {"n_permutations": 99, "aspects": False}


def study(counts=20, scale=1, later=0, cut_off=np.inf, stated=True, sizes=None, **columns):
    """Each argument has one value, or one for each diagram."""
    rng = np.random.default_rng(0)

    def diagram(count, scale, later, cut_off, size):
        birth = rng.uniform(size=count) + later
        death = birth + scale * rng.exponential(size=count)
        pairs = {1: np.c_[birth, np.where(death < cut_off, death, np.inf)]}
        cut_off = cut_off if stated and cut_off < np.inf else None
        return strand_r.Diagram(pairs, cut_off, size and {"n_points": int(size)})

    each = np.broadcast_arrays(counts, scale, later, cut_off, np.array(sizes, object), GROUP)[:-1]
    return pd.DataFrame({"group": GROUP, "diagram": list(map(diagram, *each)), **columns})


def with_deaths(frame, change):
    return frame.assign(
        diagram=[strand_r.Diagram({1: np.c_[0 * d[1][:, 0], change(d[1])]}) for d in frame.diagram]
    )


def warnings_of(cohorts, formula=None, **options):
    if formula:
        result = fit_quietly(cohorts, formula, **QUICK | options)
    else:
        result = quietly(cohorts, **QUICK | {"n_bootstrap": 0} | options)
    warned = result.checks[result.checks["severity"] == "warning"]
    return warned.groupby("check")["message"].agg(" ".join)


def last_option(message):
    name, value = re.findall(r'(\w+)=("[^"]*"|\d+(?:\.\d+)?)', message)[-1]
    return {name: ast.literal_eval(value)}


SIZES = np.random.default_rng(1).lognormal(5 + 0.5 * GROUP, 0.35).astype(int)
AN_OPTION = {
    "sizes": ("unequal_sizes", study(sizes=SIZES), {}),
    "sizes as a line": ("unequal_sizes", study(sizes=SIZES), {"adjust": "n_points"}),
    "counts": ("unequal_counts", study(counts=10 + 30 * GROUP), {}),
    "one large diagram": ("dominant_diagrams", study(counts=[500] + [20] * 31), {}),
    "two cut-offs": ("cut_offs", study(cut_off=3 + GROUP), {"essential": "censor"}),
    "dropped": ("features_left_out", study(cut_off=3), {}),
    "dropped, with no cut-off": ("features_left_out", study(cut_off=3, stated=False), {}),
    "capped": ("late_births", study(later=GROUP, cut_off=3), {"essential": "cap"}),
    "a clipped aspect": (
        "late_births",
        study(later=GROUP, cut_off=3),
        {"essential": "censor", "primary": "total"},
    ),
    "ties": ("heavy_ties", with_deaths(study(), lambda pairs: np.ceil(np.diff(pairs) / 3)), {}),
    "visits": ("repeated_people", study(subject=np.arange(32) // 2), {}),
}


@pytest.mark.parametrize("case", AN_OPTION)
def test_the_option_that_a_warning_names_clears_it(case):
    check, cohorts, options = AN_OPTION[case]
    said = warnings_of(cohorts, **options)[check]
    advised = re.search(r"Write (.+) in its place", said)
    advice = {"adjust": advised[1]} if advised else last_option(said)
    left = warnings_of(cohorts, **options | advice)
    # Groups that share few sizes leave few subjects to compare, and the result then says so.
    assert left.empty or (check == "unequal_sizes" and "how little the groups share" in left.item())


def test_the_term_that_a_warning_names_clears_it():
    cohorts = study(sizes=SIZES)
    term = re.search(r"add (.+) to the formula", warnings_of(cohorts, "group")["unequal_sizes"])[1]
    assert "unequal_sizes" not in warnings_of(cohorts, f"group + {term}")


def test_a_spline_is_not_advised_where_its_knots_would_coincide():
    cohorts = study(sizes=SIZES, counts=np.where(SIZES.max() == SIZES, 400, 20))
    advice = last_option(warnings_of(cohorts)["unequal_sizes"])
    assert advice == {"adjust": "log(n_points)"}
    assert "unequal_sizes" not in warnings_of(cohorts, **advice)
    with pytest.raises(strand_r.InputError, match="knots of the spline"):
        warnings_of(cohorts, adjust="ns(log(n_points), df = 3)")


def test_a_pair_of_groups_keeps_the_knots_of_the_whole_study():
    counts = np.where(SIZES.max() == SIZES, 250, 20)
    cohorts = study(sizes=SIZES, counts=counts).assign(group=np.arange(32) % 3)
    result = quietly(cohorts, adjust="ns(log(n_points), df = 3)", n_bootstrap=0, **QUICK)
    assert result.pairwise[["p_value", "p_logrank", "p_ph"]].notna().all(axis=None)


def test_a_log_of_the_size_is_not_enough_behind_a_finding():
    cohorts = study(sizes=SIZES, scale=1 + 2 * GROUP)
    said = warnings_of(cohorts, "group + log(n_points)")["unequal_sizes"]
    term = re.search(r"Write (.+) in its place", said)[1]
    assert "unequal_sizes" not in warnings_of(cohorts, f"group + {term}")
    assert "unequal_sizes" not in warnings_of(study(sizes=SIZES), "group + log(n_points)")


def test_sizes_that_the_condition_fixes_are_not_to_be_adjusted_for():
    pairs = {"subject": np.arange(32) % 16}
    said = warnings_of(study(sizes=50 + 70 * GROUP, **pairs), cluster="subject")["unequal_sizes"]
    assert "one size" in said and "adjust" not in said
    assert warnings_of(study(sizes=50, **pairs), cluster="subject").empty


def test_a_prognosis_is_not_told_to_adjust_for_a_size_that_varies_in_a_patient():
    patient = np.arange(32) // 2
    cohorts = study(sizes=100 + 10 * np.arange(32), subject=patient, y=patient)
    result = ask("prognosis", cohorts, formula="y ~ 1", n_components=1, n_repeats=0, **QUICK)
    said = result.checks.set_index("check").loc["unequal_sizes", "message"]
    assert "one size" in said and "formula" not in said


AGE = np.random.default_rng(2).uniform(20, 30, 32)
DOSE = np.random.default_rng(3).lognormal(2, 2, 32)
ANOTHER_CALL = {
    "matched sets": ("strata", "cluster=", {"strata": "set"}, {"cluster": "set"}),
    "bootstrap": ("bootstrap", "Raise n_bootstrap", {"n_bootstrap": 10}, {"n_bootstrap": 39}),
    "permutations": ("cannot_reject", "Raise n_perm", {"n_permutations": 9}, QUICK),
    "horizon": ("curves", "its own horizon", {"horizon": 1e-9}, {"horizon": {1: 1}}),
    "far doses": ("estimate", "a log", {"formula": "dose"}, {"formula": "log(dose)"}),
    "rare level": ("estimate", "Merge rare", {"formula": "rare"}, {"formula": "merged"}),
    "tiny unit": ("estimate", "scale()", {"formula": "tiny"}, {"formula": "scale(tiny)"}),
    "knots": ("knots", "factor(visit)", {"formula": "ns(visit, 2)"}, {"formula": "factor(visit)"}),
}


@pytest.mark.parametrize("case", ANOTHER_CALL)
def test_the_change_that_a_warning_describes_clears_it(case):
    check, advice, options, change = ANOTHER_CALL[case]
    cohorts = study(
        scale=DOSE**-0.25 if case == "far doses" else 1,
        set=np.arange(32) % 16,
        dose=DOSE,
        rare=np.repeat([*"abc"], [16, 13, 3]),
        merged=np.repeat([*"ab"], 16),
        tiny=AGE * 1e-7,
        visit=np.repeat([0, 1, 2], [14, 9, 9]),
        counts=np.repeat([28, 20], [14, 18]),
    )
    assert advice in warnings_of(cohorts, **options)[check]
    assert warnings_of(cohorts, **options | change).empty


def test_the_change_to_the_data_that_a_warning_describes_clears_it():
    clean = study()
    twice = clean.assign(diagram=clean["diagram"].take([0, *range(31)]).tolist())
    assert "leave duplicates out" in warnings_of(twice)["identical_diagrams"]
    assert warnings_of(twice[1:]).empty
    assert "one unit" in warnings_of(study(scale=[1000] + [1] * 31))["other_scale"]
    assert warnings_of(clean).empty
    coded = with_deaths(clean, lambda pairs: np.r_[np.diff(pairs)[1:, 0], 9e8])
    assert "max_filtration=" in warnings_of(coded)["merged_times"]
    assert warnings_of(coded, max_filtration=100, essential="censor").empty
