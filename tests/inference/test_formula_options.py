"""Reference levels, people within families, and what a formula is refused for."""

import re

import numpy as np
import pandas as pd
import pytest

import strand_r
from tests import oracle
from tests.studies import assert_reproduced, fit_quietly, rscript, run, visits

UNTESTED = {"n_permutations": 0}


@pytest.fixture(scope="module")
def cohorts():
    frame = visits()
    child = pd.factorize(frame["child"])[0]
    return frame.assign(family=child // 2, stage=child % 3 + 1)


@pytest.mark.slow
def test_a_reference_is_the_first_category_and_the_export_agrees(cohorts, tmp_path):
    formula, reference = "sex + factor(stage)", {"sex": "M", "stage": "2"}
    options = {"cluster": ["family", "child"], "n_permutations": 49}
    fit = fit_quietly(cohorts, formula, reference=reference, **options)
    ordered = cohorts.assign(
        sex=pd.Categorical(cohorts["sex"], ["M", "F"]),
        stage=pd.Categorical(cohorts["stage"], [2, 1, 3]),
    )
    assert fit.effects["coefficient"].tolist() == ["sexF", "factor(stage)1", "factor(stage)3"]
    expected = fit_quietly(ordered, formula, cluster="family", n_permutations=49)
    pd.testing.assert_frame_equal(fit.effects, expected.effects)
    oracle.checked(fit, tmp_path)
    assert_reproduced(run("Rscript", fit.export_r(tmp_path)).stdout)


def test_table_one_counts_children_by_the_first_factor(cohorts):
    fit = fit_quietly(cohorts, "age + sex", cluster=["family", "child"], **UNTESTED)
    rows = [line.strip("| ").split("|") for line in fit.to_markdown(table="variables").splitlines()]
    counts = {row[0].strip(): [x.strip() for x in row[1:]] for row in rows}
    assert counts["Characteristic"] == ["F", "M", "All", "SMD"]
    for name, column in (("Subjects", "child"), ("Independent units", "family")):
        expected = [*cohorts.groupby("sex")[column].nunique(), cohorts[column].nunique()]
        assert counts[name][:3] == list(map(str, expected))
    assert fit.provenance["settings"]["cluster"] == "family"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "F"}, "must be a dict"),
        ({"reference": {"sex": "X"}}, "not a level of 'sex'"),
        ({"reference": {"stage": 1}}, "not among the formula's variables"),
        ({"reference": {"age": 10}}, r"Write factor\(age\)"),
        ({"cluster": ["child", "family"]}, "wrong order"),
        ({"cluster": ["family", "kid"]}, "'kid' is not one of"),
    ],
)
def test_bad_options(cohorts, options, message):
    with pytest.raises(strand_r.InputError, match=message):
        strand_r.regress(cohorts, "age + sex", **options)


def test_coefficients_are_counted_as_r_counts_them_before_any_is_made(cohorts):
    formulas = ["a * b * c", "a:b:c", "a + a:b", "a:x + b", "ns(x, 3) * a + poly(x, 2):b:c"]
    formulas += ["(a + b) * (a + c)", "ns(x, knots = c(3, 5)) * b", "a:b + a:c"]
    columns = {"a": 2, "b": 3, "c": 4}
    frame = cohorts.assign(x=cohorts["age"], **{x: cohorts.index % n for x, n in columns.items()})
    script = "library(splines); d <- expand.grid(a = gl(2, 1), b = gl(3, 1), c = gl(4, 1), x = 1:9)"
    script += "".join(f"; cat(ncol(model.matrix(~ {x}, d)) - 1, '')" for x in formulas)
    wide = "".join(f" + poly(w{i}, 20)" for i in range(3))  # Sixty more pass the limit.
    frame = frame.assign(**{f"w{i}": frame["age"] for i in range(3)})
    for formula, n in zip(formulas, rscript(script).split(), strict=True):
        with pytest.raises(strand_r.InputError, match=f"has {int(n) + 60} coefficients"):
            strand_r.regress(frame.astype(dict.fromkeys(columns, str)), formula + wide)


@pytest.mark.parametrize("limit", [np.maximum, np.minimum])
def test_knots_on_a_floor_or_ceiling_are_named_and_the_advice_works(cohorts, limit):
    frame = cohorts.assign(score=limit(cohorts["age"], cohorts["age"].median()))
    try:
        said = " ".join(fit_quietly(frame, "ns(score, df = 3)", **UNTESTED).notes)
    except strand_r.InputError as error:  # Later versions of R move the knots.
        said = str(error)
    advised = re.search(r"knots of ns\(score, df = 3\) coincide.* as in (ns.*?\)\))", said)[1]
    assert fit_quietly(frame, advised, **UNTESTED).effects["coef"].notna().sum() == 3
