"""Sensitivity analysis: one question on several subsets and options, as one table."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from joblib import delayed
from numpy.typing import NDArray

from strand_r import rbridge
from strand_r._checks import check_jobs
from strand_r._docstrings import documented
from strand_r._literals import ScenarioOptions
from strand_r._progress import in_parallel
from strand_r._wording import dimension, listing
from strand_r.errors import InputError, RError, StrandWarning, warn_user
from strand_r.inference.asking import Options, check_options
from strand_r.inference.cohorts import as_cohorts, column_names, complete_cases, find_column
from strand_r.inference.crossing import level_rows
from strand_r.inference.notes import notes_in
from strand_r.inference.r_names import r_level
from strand_r.questions.compare.call import compare
from strand_r.questions.levels import ByLevels
from strand_r.questions.prognosis.call import Prognosis, prognosis
from strand_r.questions.prognosis.fitting import censored_in
from strand_r.questions.prognosis.reporting import names as prognosis_names
from strand_r.questions.regress.call import regress

# A result's rows, and the columns that name them.
Estimates = tuple[pd.DataFrame, list[str]]
_NAMING = ("formula", "group", "strata", "adjust", "cluster")


@documented
def sensitivity(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    leave_out: str | Sequence[str] | None = "site",
    *,
    formula: str | None = None,
    subsets: Mapping[str, Any] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    n_jobs: int | None = None,
    **options: Unpack[ScenarioOptions],
) -> pd.DataFrame:
    """Repeat an analysis with each site left out in turn, on named subsets, and with other options.

    Parameters
    ----------
    cohorts : pandas.DataFrame or dict
        As for the analysis.
    leave_out : str, list of str or None
        The column, or columns, whose levels are left out one at a time; None for no such scenario.
    formula : str, optional
        Without one, the analysis is `compare`. With one it is `regress` or, if there is an outcome
        on the left of a `~`, `prognosis`.
    subsets : dict, optional
        Maps a name to the rows to keep: a query such as "mean_fd < 0.1", a function of the
        cohorts, or a boolean mask with a value for each row of the cohorts.
    variants : dict, optional
        Maps a name to options that replace the others, such as {"weighting": "diagram"} or another
        `formula`. Each runs on all the rows.
    n_jobs : int, optional
        How many processes run the scenarios, as in joblib. The table is the same.
    **options
        Passed to the analysis. Leaving sites out does not stratify by them: pass `strata` for that.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario and primary estimate, starting with the scenario "all": `scenario`,
        any `by`, `n_subjects`, `n_diagrams`, `aspect`, `estimate`, `reason` (why the row could not
        be estimated) and `warnings`. Between them are the columns of `primary_effects`, for the
        hazard those of `Comparison.summary` or `Regression.effects`, and for a prognosis those of
        `tidy()` and `n_events`. In a regression, `p_term` tests the coefficient's whole term. With
        `aspects=True`, `p_whole` is the whole-diagram p-value. `idle` marks the leaving out of
        strata that bear on no estimate, which plots and reports do not show.

    >>> cohorts = strand_r.simulate.multisite(12, n_sites=3, n_features=10)
    >>> table = strand_r.sensitivity(cohorts, "site", formula="age", dims=1, n_permutations=19)
    >>> table["scenario"].nunique()
    4
    """
    ask: Callable[..., Any] = compare if formula is None else regress
    if isinstance(formula, str) and rbridge.call("has_outcome", formula=formula).item():
        ask = prognosis
    given: dict[str, Any] = {"aspects": _needs_aspects(ask, options)} | {**options}
    given |= {} if formula is None else {"formula": formula}
    subsets, variants = {} if subsets is None else subsets, _checked(variants, ask, given)
    if not isinstance(subsets, Mapping):
        raise InputError('subsets must be a dict, such as {"low motion": "mean_fd < 0.2"}.')
    check_jobs(n_jobs)
    used = [x for own in ({}, *variants.values()) for x in _columns(ask, given | own)]
    frame = as_cohorts(
        cohorts, given.get("group", "group"), [*column_names("leave_out", leave_out), *used]
    )
    index = cohorts.index if isinstance(cohorts, pd.DataFrame) and "diagram" in cohorts else None
    everyone = np.ones(len(frame), dtype=bool)
    left_out = list(_leaving_out(frame, leave_out, given.get("missing", "error")))
    scenarios: list[tuple[str, NDArray[np.bool_], dict[str, Any]]] = [
        *((name, keep, {}) for name, keep in left_out),
        *((str(name), _mask(frame, index, name, rule), {}) for name, rule in subsets.items()),
        *((str(name), everyone, own) for name, own in variants.items()),
    ]
    names = ["all", *(name for name, _, _ in scenarios)]
    if len(set(names)) < len(names):
        raise InputError('each scenario needs a name of its own, and "all" is taken.')

    whole = ask(frame, **given)
    expected = {label: _estimates(own) for label, own in _levels(whole).items()}
    quiet = {} if n_jobs in (None, 1) else {"progress": False}
    tasks = [
        delayed(_scenario)(
            ask, name, frame, keep, _like(ask, whole, given, own) | quiet, expected, bool(own)
        )
        for name, keep, own in scenarios
    ]
    first = _scenario(ask, "all", frame, everyone, given, expected, whole=whole)
    rest = in_parallel(tasks, "Scenarios", n_jobs, options.get("progress"))
    table = pd.concat([first, *rest], ignore_index=True)
    bears = everyone if ask is prognosis else _bearing(frame, _naming(ask, given))
    idle = [name for name, keep in left_out if not bears[~keep].any()]
    return table.assign(idle=table["scenario"].isin(idle))


def _needs_aspects(ask: Any, options: Mapping[str, Any]) -> bool:
    """They take time, so they are tested only if the primary result is among them."""
    primary = options.get("primary", "model")
    return bool(primary != "model" if ask is prognosis else primary == "diagram")


def _bearing(frame: pd.DataFrame, options: Options) -> NDArray[np.bool_]:
    """Whether each diagram bears on an estimate, as it does if a variable varies in its stratum.
    In a prognosis all shape the curve scores.
    """
    strata = [frame[find_column(frame, x)] for x in options.settings["strata"]]
    variables = frame[[find_column(frame, x) for x in options.variables]]
    within = variables.groupby(strata or np.zeros(len(frame)), observed=True)
    return (within.transform("nunique") > 1).to_numpy().any(axis=1)


def _levels(result: Any) -> dict[Any, Any]:
    """Each level's result, or the one result under None."""
    return result.levels if isinstance(result, ByLevels) else {None: result}


def _scenario(
    ask: Any,
    name: str,
    frame: pd.DataFrame,
    keep: NDArray[np.bool_],
    options: dict[str, Any],
    expected: dict[Any, Estimates],
    is_variant: bool = False,
    whole: Any = None,
) -> pd.DataFrame:
    """One scenario's rows, for each level of the whole study. It is run, unless it is `whole`."""
    frame = frame[keep]  # Only now, so that waiting scenarios hold no copies.
    with warnings.catch_warnings(action="ignore", category=StrandWarning):
        try:
            if "censored" in options and not is_variant:
                options = options | {"censored": censored_in(frame, options)}
            outcome = whole or ask(frame, **options)
        except (InputError, RError) as error:
            outcome = error
    tables, failed = [], isinstance(outcome, Exception)
    for label, estimates in expected.items():
        gone = InputError(f"no diagram of {label!r} is left.")
        own = outcome if failed else _levels(outcome).get(label, gone)
        rows = frame if label is None else frame[frame[find_column(frame, options["by"])] == label]
        tables.append(
            table := _rows(name, _counts(ask, rows, options, own), estimates, own, is_variant)
        )
        if label is not None:
            table.insert(1, "by", label)
    notes = [] if failed or whole else notes_in(outcome.checks)
    said = " ".join(note.text for note in notes if note.warn)
    return pd.concat(tables, ignore_index=True).assign(warnings=said or None)


def _naming(ask: Any, options: dict[str, Any]) -> Options:
    """Only the options that name columns are checked. A variant with a bad one fails later."""
    naming = {name: options[name] for name in _NAMING if name in options}
    return check_options(ask.__name__, ask.__kwdefaults__ | naming)


def _columns(ask: Any, options: dict[str, Any]) -> list[Any]:
    checked = _naming(ask, options)
    return [*checked.columns, *checked.settings["nested"], options.get("by")]


def _checked(variants: Any, ask: Any, given: dict[str, Any]) -> dict[Any, dict[str, Any]]:
    variants = {} if variants is None else variants
    if not isinstance(variants, Mapping) or not all(
        isinstance(own, Mapping) for own in variants.values()
    ):
        raise InputError(
            'variants must be a dict of dicts, such as {"by diagram": {"weighting": "diagram"}}.'
        )
    known = {*ask.__kwdefaults__, *given.keys() & {"formula"}}
    for name, own in variants.items():
        if unknown := [repr(option) for option in own if option not in known]:
            raise InputError(f"variant {name!r}: {ask.__name__} has no option {listing(unknown)}.")
        if own.get("by", given.get("by")) != given.get("by"):
            raise InputError(f"variant {name!r} cannot change by=, which names the table's rows.")
    return {name: dict(own) for name, own in variants.items()}


def _like(ask: Any, whole: Any, given: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A scenario's options. It keeps the whole study's dimensions, number of curve scores and
    reference levels, so that it does not answer another question.
    """
    levels = list(_levels(whole).values())
    design, settings = levels[0].design, levels[0].provenance["settings"]
    dims = {dim for level in levels for dim in level.provenance["settings"]["dims"]}
    aspects = given["aspects"] or _needs_aspects(ask, own)
    options = given | {"dims": sorted(dims), "aspects": aspects}
    n_scores = {x.loadings["score"].max() if ask is prognosis else np.nan for x in levels}
    if len(n_scores) == 1 and pd.notna(n := n_scores.pop()):
        options["n_components"] = int(n)
    firsts = [{x: y[0] for x, y in z.design.levels.items() if x != "stratum"} for z in levels]
    if any(first != firsts[0] for first in firsts):
        raise InputError("the levels of by= have different reference levels. Choose reference=.")
    if "formula" not in given:
        reference = None if "group" in own else settings["reference"]
        return options | {"reference": reference} | own
    formula = _naming(ask, {"formula": (given | own)["formula"]})
    numbers = [x for x in design.covariates if x not in design.levels or x in design.wrapped]
    as_numbers = {design.variables[x] for x in numbers}.intersection(formula.unwrapped)
    kept = set(formula.variables) - as_numbers
    factors = (x for x in design.covariates if x in design.levels and design.variables[x] in kept)
    return (
        options | {"reference": {design.variables[x]: design.levels[x][0] for x in factors}} | own
    )


def _counts(
    ask: Any, frame: pd.DataFrame, options: dict[str, Any], outcome: Any
) -> tuple[int, int]:
    """Of subjects and of diagrams. With missing="drop", only the complete cases count."""
    if not isinstance(outcome, Exception):
        return outcome.design.subjects.nunique(), outcome.diagrams["diagram"].nunique()
    try:
        frame = complete_cases(frame, _columns(ask, options), options.get("missing", "error")).frame
    except InputError:
        return 0, 0
    cluster = options.get("cluster") or ("subject" if ask is prognosis else None)
    units = frame.filter([find_column(frame, x) for x in column_names("cluster", cluster)])
    return len(units.drop_duplicates()), len(frame)


def _leaving_out(
    frame: pd.DataFrame, leave_out: Any, missing: str
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    columns = column_names("leave_out", leave_out)
    for column in columns:
        prefix = f"{column}=" if len(columns) > 1 else ""
        for label, rows in level_rows(frame, column, "leave_out", missing).items():
            yield f"without {prefix}{label}", ~frame.index.isin(rows)


def _mask(frame: pd.DataFrame, index: pd.Index | None, name: str, rule: Any) -> NDArray[np.bool_]:
    try:
        if isinstance(rule, str):
            rule = frame.eval(rule, local_dict={}, global_dict={})
        elif callable(rule):
            rule = rule(frame)
        elif isinstance(rule, pd.Series) and index is not None and not rule.index.equals(index):
            rule = rule.loc[index]
    except Exception as error:  # The rule is the user's own code.
        raise InputError(f"subset {name!r} could not be evaluated: {error}") from error
    mask = np.asarray(rule)
    if mask.dtype != bool or mask.shape != (len(frame),):
        raise InputError(
            f"subset {name!r} must give True or False for each of the {len(frame)} diagrams."
        )
    if mask.all():
        warn_user(
            f"The subset {name!r} leaves out nobody, so it only repeats the whole analysis. In a "
            "query, a value of a column of text needs quotes, as in \"subject != '101'\"."
        )
    return mask


def _estimates(result: Any) -> Estimates:
    if isinstance(result, Prognosis):
        table = prognosis_names.estimates(result)
        table = table.filter([*result.tidy().columns.drop("n_subjects"), "scale", "measure"])
        if len(result.aspect_tests):
            table["p_whole"] = result.aspect_tests["p_adjusted"].min()
        return table.assign(n_events=result.n_events), ["dim", "term", "coefficient", "aspect"]
    primary, is_comparison = result.provenance["settings"]["primary"], "summary" in result.tables
    keys = ["dim", "group", "reference"] if is_comparison else ["dim", "term", "coefficient"]
    table = result.primary_effects.drop(columns="n_subjects")
    if primary == "hazard":
        table = result.tables["summary" if is_comparison else "effects"]
        table = table.assign(aspect=primary, estimate=table["hr"])
    shared = ["dim", "term", "aspect"]
    if not is_comparison:
        terms = result.primary_tests[shared].assign(p_term=result.primary_tests["p_value"])
        table = table.merge(terms, how="left", on=shared)
    if len(tested := result.aspect_tests):
        smallest = tested.groupby("term")["p_adjusted"].min()
        of_groups = smallest.get(result.design.variables.get("group"))
        table["p_whole"] = of_groups if is_comparison else table["term"].map(smallest)
    if is_comparison and primary != "hazard":
        table = table.drop(columns=["term", "coefficient"], errors="ignore")
    table = table.drop(columns=["test_id", "series", "n_diagrams"], errors="ignore")
    keys.append("aspect")
    return table.reindex(columns=list(dict.fromkeys([*keys, "estimate", *table]))), keys


def _rows(
    name: str, counts: tuple[int, int], whole: Estimates, outcome: Any, is_variant: bool
) -> pd.DataFrame:
    """A subset has a row for every row of the whole study's. A variant has its own rows."""
    expected, keys = whole
    found = expected.iloc[:0] if isinstance(outcome, Exception) else _estimates(outcome)[0]
    table = found
    if found.empty or not is_variant:
        table = expected[keys].merge(found, how="left", on=keys)
    flags = [column for column in ("negligible", "exact", "settled") if column in table]
    table = table.astype(dict.fromkeys(flags, "boolean"))
    table.insert(0, "scenario", name)
    table.insert(len(keys) + 1, "n_subjects", counts[0])
    table.insert(len(keys) + 2, "n_diagrams", counts[1])
    table["reason"] = [_reason(row, outcome) for row in table.to_dict("records")]
    return table


def _reason(row: dict[Any, Any], outcome: Any) -> str | None:
    if isinstance(outcome, Exception):
        return str(outcome)
    if isinstance(outcome, Prognosis):
        if pd.notna(row["estimate"]):
            return None
        is_off = row["aspect"] == "model" and outcome.accuracy.empty
        return "n_repeats is 0." if is_off else "the terms of topology do not vary enough."
    if "coefficient" in row:
        level = row["coefficient"].removeprefix(row["term"])  # As in R's where_of().
        mark = f", {level}" if level == row["coefficient"] else f", {row['term']} {level}".rstrip()
        if row["coefficient"] not in set(outcome.effects["coefficient"]):
            return f"no diagram that bears on {row['coefficient']} is left."
    else:
        mark = f", {r_level(row['group'])} against "
        for group in (row["group"], row["reference"]):
            if group not in outcome.design.levels["group"]:
                return f"no diagram of {group!r} is left."
    if pd.notna(row.get("robust_se", row["estimate"])):
        return None
    if row["aspect"] != "hazard":
        return f"too few subjects have a value of {row['aspect']!r}, or it does not vary."
    own = tuple(dimension(row["dim"]) + ending for ending in (":", mark))
    notes = (x for x in notes_in(outcome.checks) if x.check in ("no_estimate", "estimate"))
    return " ".join(note.text for note in notes if note.text.startswith(own))
