"""The model's equation, in the tables from which a reader can compute a prediction."""

import math
from dataclasses import replace
from typing import Any

from strand_r import rbridge
from strand_r.errors import RError
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.fitting import r_prognosis
from strand_r.questions.prognosis.reporting import names
from strand_r.report.labels import plain, sentences
from strand_r.report.sections import Table
from strand_r.report.tables import Columns, build

NAMES = ("equation", "baseline", "loadings")
_LINKS = {"count": "log2(1 + x)", "log": "log(x)"}
_CAPTION = "The model's equation"
_PREDICTIONS = {
    "Cox": "The chance of no event by a time is S0 ^ exp(LP), with S0 the baseline survival.",
    "Fine-Gray": "The risk by a time is 1 - S0 ^ exp(LP), with S0 the baseline survival.",
    "logistic": "The probability of the event is 1 / (1 + exp(-LP)).",
    "linear": "The expected outcome is LP.",
}
# The terms of topology are nearly collinear, so their coefficients need more digits than usual.
_precise = "{:z.7g}".format
# Lifetimes that agree to ten digits are tied, so a curve must be read at all ten.
_lifetime = "{:.10g}".format


def tables(result: Any) -> dict[str, Table]:
    """The coefficients, the baseline survival, and the weights that make the curve scores."""
    try:
        found = rbridge.call("model_equation", fit=r_prognosis(result))
    except RError:  # A stored result must still be reported without R.
        lacking = Table(_CAPTION, ("Term", "Coefficient"), (("All", "needs R"),), 1)
        return dict.fromkeys(NAMES, replace(lacking, rows=())) | {"equation": lacking}
    parts = (_coefficients(result, found), _baseline(result, found), _weights(result))
    return dict(zip(NAMES, parts, strict=True))


def _coefficients(result: Any, found: dict[str, Any]) -> Table:
    terms = found["coefficients"].set_index("name")["coef"]
    constant = found["constant"].item() + terms.get("(Intercept)", 0)
    sites = _sites(result)
    rows = [("Constant", _precise(constant))]
    rows += [
        (sites.get(name) or names.column(result, name), _precise(coef))
        for name, coef in terms.drop("(Intercept)", errors="ignore").items()
    ]
    design = result.design
    learned = [
        # A readable design would put the call into words, and lose its constants.
        "".join(map(design.spelled, call.partition("(")))
        for call in found["learned"]["call"]
    ]
    standards = [
        f"{names.column(result, f'h{x.dim}_{x.aspect}')} is ({_LINKS.get(x.link, 'x')} - "
        f"{_precise(x.centre)}) / {_precise(x.spread)}".replace("- -", "+ ")
        for x in found["standards"].itertuples()
    ]
    horizons = ", ".join(map(_precise, result.aspect_values.query("unit == 1")["horizon"]))
    footnote = {
        "The linear predictor LP is the constant plus each term times its coefficient.": True,
        _PREDICTIONS[names.scale_of(result).model]: True,
        "A level counts 1 for those who have it, and otherwise 0.": design.levels.keys()
        - {"stratum"},
        "A count is log2(1 + features for each diagram).": terms.index.str.endswith("_count").any(),
        f"As R computes them, the terms use {plain('; '.join(learned))}.": learned,
        "Knots that R chose would be subjects' own values, so this is the fit with round ones, as "
        "in a saved model.": any(x.startswith("ns(") for x in learned),
        f"With x the subject's value of an aspect, {'; '.join(standards)}. That is 0 for a subject "
        "who lacks the aspect.": standards,
        f"Mean lifetimes are restricted to {horizons}, by dimension.": terms.index.str.endswith(
            "_mean"
        ).any(),
    }
    return Table(_CAPTION, ("Term", "Coefficient"), tuple(rows), 1, sentences(footnote))


def _sites(result: Any) -> dict[str, str]:
    """Outside a Cox model the strata have coefficients too, which are named here as others are."""
    design, effects = result.design, result.effects
    terms = ["(Intercept)", *map(design.spelled, design.term_labels)]
    names = effects["coefficient"][effects["dim"].isna() & ~effects["term"].isin(terms)]
    first, *others = map(r_level, design.levels["stratum"])
    labels = (plain(f"{design.variables['stratum']} {x} vs {first}") for x in others)
    return dict(zip(names.unique(), labels, strict=False))


def _baseline(result: Any, found: dict[str, Any]) -> Table:
    design, rows = result.design, found["baseline"]
    times: Columns = {"Time": lambda row: r_level(row["time"])}
    if design.stratified:
        rows = rows.assign(site=[design.levels["stratum"][x - 1] for x in rows["stratum"]])
        times = {f"Level of {plain(design.variables['stratum'])}": "site", **times}
    survival = {"S0": lambda row: _precise(math.exp(-row["cumhaz"]))}
    footnote = (
        f"For a subject whose LP is 0. Times are in the units of {result.outcome.time}. So that no "
        "subject is singled out, a row that would rest on under five is left out."
    )
    return build("Baseline survival", rows, times, survival, plain(footnote))


def _weights(result: Any) -> Table:
    # Where a dimension has few distinct lifetimes, the grid repeats some, and their weights add up.
    weights = result.loadings.groupby(["dim", "time", "centre", "score"])["loading"].sum().unstack()
    numbers = {"Average curve": "centre"} | {f"Weight in score {x}": f"score{x}" for x in weights}
    rows = weights.fillna(0).add_prefix("score").reset_index("centre").map(_precise).reset_index()
    lifetime = {"Lifetime": lambda row: _lifetime(row["time"])}
    footnote = (
        "At each lifetime, take the height of the subject's Kaplan-Meier curve of lifetimes, less "
        "the average. A curve score is the sum of those differences times their weights. It is 0 "
        "for a subject without features."
    )
    return build("The curve scores of the equation", rows, lifetime, numbers, footnote)
