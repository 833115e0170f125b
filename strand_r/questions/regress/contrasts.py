"""Contrasts and fitted curves at chosen values of a regression's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from strand_r import rbridge
from strand_r._checks import one_or_several
from strand_r._docstrings import documented
from strand_r.errors import warn_user
from strand_r.inference.crossing import held_labels, r_label, r_result
from strand_r.inference.design import Design
from strand_r.inference.notes import Note, checks_table, notes_in
from strand_r.inference.r_names import r_level
from strand_r.inference.results import stacked
from strand_r.questions.regress.results import RegressionResults
from strand_r.report.estimates import as_estimates

Results = TypeVar("Results", bound=RegressionResults)


@documented
def contrast(
    result: RegressionResults,
    variable: str,
    *,
    at: Mapping[str, Any] | None = None,
    values: str | Sequence[Any] | None = None,
) -> pd.DataFrame:
    """The primary outcome's ratio or difference between values of a variable.

    Each is tested as a coefficient of the model rewritten to show it, and has that interval.

    Parameters
    ----------
    variable : str
        A column of the formula. A factor's levels are compared with its reference, and a number
        gives its slope: the ratio for one unit.
    at : dict
        Where other variables are held, such as {"age": [10, 14]}, and where a slope is taken. The
        log ratio is averaged over the study's diagrams for those that are not named.
    values : list or str
        Two values to compare, the reference first. For a factor also "pairwise" or "sequential".

    Returns
    -------
    DataFrame
        A row for each dim, contrast and combination of `at`, with `aspect`, `estimate` and the
        numbers of `effects`. `p_adjusted` covers all the rows. Intervals are not adjusted.

    >>> fit.contrast("age", values=[40, 50])["contrast"].tolist()
    ['50 vs 40']
    """
    table = rbridge.call("strand_contrast", **_arguments(result, variable, at, values))
    return held_labels(table, result.design)


@documented
def with_contrast(
    result: Results,
    variable: str,
    *,
    at: Mapping[str, Any] | None = None,
    values: str | Sequence[Any] | None = None,
) -> Results:
    """The same fit with further contrasts in its verdict, its report and its export's checks.

    Parameters
    ----------
    variable, at, values
        As in `contrast`.

    Returns
    -------
    Regression
        Its table `contrasts` has the new rows.

    >>> fit.with_contrast("group", at={"age": 40}).contrasts["at"].tolist()
    ['age = 40']
    """
    before = result.contrast_codes
    family = before["family"].nunique() + 1
    found = rbridge.call("test_contrast", **_arguments(result, variable, at, values), family=family)
    found["contrasts"]["contrast_id"] += len(before)
    notes = notes_in(found["checks"])
    for note in (note for note in notes if note.warn):
        warn_user(note.text)
    kept = [Note(*note[:3]) for note in notes if note.check != "extrapolation"]
    checks = checks_table([*notes_in(result.checks), *kept])
    contrasts = stacked([result.contrasts, found["contrasts"]])
    return replace(
        result,
        contrasts=contrasts.sort_values(["dim", "contrast_id"], ignore_index=True),
        contrast_codes=stacked([before, found["codes"]]),
        checks=checks,
        notes=tuple(checks["message"]),
    )


@documented
def predict_curves(result: RegressionResults, at: Mapping[str, Any]) -> pd.DataFrame:
    """The fitted survival curves at chosen values.

    Parameters
    ----------
    at : dict
        Each column's value, or several. Every combination gets a curve.

    Returns
    -------
    DataFrame
        `dim`, the columns of `at`, `time` and `survival`. A column of `at` that has one of those
        three names becomes `at_time`, and so on.

    >>> list(fit.predict_curves({"age": [40, 50]}))
    ['dim', 'age', 'time', 'survival']
    """
    fit = r_result(result, "features", "effects", "baseline")
    fit.value["curves"] = result.curves[["dim"]]
    return held_labels(rbridge.call("strand_curves", fit=fit, at=_labels(at)), result.design)


def _arguments(result: RegressionResults, variable: str, at: Any, values: Any) -> dict[str, Any]:
    fit = r_result(result, "features")
    fit.value["primary_values"] = result.primary_values[["dim", "coefficient", "value"]]
    return {"fit": fit, "variable": variable, "at": _labels(at), "values": _labels(values)}


def _labels(values: Any) -> Any:
    """None, one label, several, or a dict of those, as R takes them."""
    if isinstance(values, Mapping):
        return {name: _labels(one_or_several(own)) for name, own in values.items()}
    return None if values is None else list(map(r_label, one_or_several(values)))


def named_contrasts(result: RegressionResults) -> pd.DataFrame:
    """`contrasts` as estimates, worded from their codes so as to follow the labels of a report."""
    design, rows = result.design, []
    for code in result.contrast_codes.to_dict("records"):
        name = design.covariates[int(code["variable"]) - 1]
        ends = (_shown(design, name, code[end]) for end in ("to", "from"))
        held = (x for x in design.covariates if pd.notna(code[x]))
        at = dict.fromkeys(f"{design.variables[x]} = {_shown(design, x, code[x])}" for x in held)
        contrast = "slope" if pd.isna(code["to"]) else " vs ".join(ends)
        rows.append((design.variables[name], contrast, ", ".join(at), code["asked"]))
    words = pd.DataFrame(rows, columns=["variable", "contrast", "at", "asked"])
    words = words.iloc[result.contrasts["contrast_id"].astype(int) - 1]
    return as_estimates(result.contrasts).assign(**words.set_axis(result.contrasts.index))


def _shown(design: Design, name: str, code: float) -> str:
    return r_level(design.levels[name][int(code) - 1]) if name in design.levels else f"{code:.6g}"
