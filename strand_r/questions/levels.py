"""One question asked of each level of `by`, as one result."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import delayed

from strand_r import rbridge
from strand_r._docstrings import documented
from strand_r._progress import in_parallel
from strand_r._remarks import naming
from strand_r._wording import listing
from strand_r.errors import InputError, StrandWarning
from strand_r.inference.crossing import r_result
from strand_r.inference.notes import Note, checks_table, notes_in, warn_of
from strand_r.inference.results import stacked
from strand_r.inference.sets import split_by
from strand_r.report import r_export
from strand_r.report.export_folder import BY_LEVELS
from strand_r.report.figures.canvas import Plot
from strand_r.report.levels import LevelsReport
from strand_r.report.reported import Reported

# Beside the tables that have `p_adjusted`, R needs these to adjust it over the levels.
_REARRANGEMENTS = "diagrams null_statistics primary_null aspect_maxima family maxima"


def by_levels(
    ask: Callable[..., Reported],
    cohorts: Any,
    given: dict[str, Any],
    by_level: tuple[str, ...] = (),
) -> Any:
    """A `ByLevels` of `ask(cohorts, **given)`. An option in `by_level` may be a dict from each
    level to its own value.
    """
    by, n_jobs = given["by"], given.get("n_jobs")
    levels = split_by(cohorts, by, given)
    varying = [
        x for x in by_level if isinstance(given[x], Mapping) and levels.keys() <= given[x].keys()
    ]
    shared = given | {"by": None} | ({} if n_jobs in (None, 1) else {"progress": False})
    tasks = [
        delayed(_ask_level)(
            ask, f"{by} {label}", own, shared | {x: given[x][label] for x in varying}
        )
        for label, own in levels.items()
    ]
    results = in_parallel(tasks, "Levels", n_jobs, given.get("progress"))
    result = ByLevels(str(by), dict(zip(levels, results, strict=True)))
    warn_of(result.checks)
    return result


def _ask_level(ask: Callable[..., Reported], name: str, cohorts: Any, options: Any) -> Reported:
    with naming(name), warnings.catch_warnings(action="ignore", category=StrandWarning):
        return ask(cohorts, **options)


@documented
class ByLevels(Reported):
    """The result of any question with `by=`: a frozen, picklable value.

    It has each of the question's tables, with the levels stacked under a first column `by`. There
    `p_adjusted` covers the levels too.

    Attributes
    ----------
    by : str
        The column whose levels were analysed apart.
    levels : dict
        Each level's own result, with those p-values, for plots and predictions.

    >>> sites = strand_r.compare(cohorts, by="site", dims=1, n_permutations=99, n_bootstrap=0)
    >>> list(sites.levels)
    ['site 1', 'site 2']
    """

    _question = LevelsReport
    by: str
    levels: dict[Any, Any]
    apart: dict[Any, Any]

    def __init__(self, by: str, apart: dict[Any, Any]) -> None:
        joint = rbridge.call("adjust_levels", levels=list(map(_for_adjustment, apart.values())))
        levels = [
            _with_adjusted(own, tables, {"by": by, "over_levels": joint.get("corrections")})
            for own, tables in zip(apart.values(), joint["tables"], strict=True)
        ]
        checks = checks_table(_notes(by, apart, joint["same_subjects"].item()))
        provenance = levels[0].provenance
        vars(self).update(
            by=by,
            apart=apart,
            levels=dict(zip(apart, levels, strict=True)),
            checks=checks,
            notes=tuple(checks["message"]),
            provenance=provenance | {"settings": provenance["settings"] | {"by": by}},
            r_output="\n\n".join(f"#### {by} {x}\n\n{own.r_output}" for x, own in apart.items()),
        )

    def __getattr__(self, name: str) -> Any:
        levels = vars(self).get("levels", {})  # There are none while it is being unpickled.
        first = next(iter(levels.values()), None)
        if name.startswith("__") or not hasattr(first, name):
            raise AttributeError(f"a result by levels has no attribute {name!r}")
        if name in getattr(first, "_tables_by_level", ()):
            return partial(self._of_each, name)
        if not isinstance(getattr(first, name), pd.DataFrame):
            raise AttributeError(
                f"{name} belongs to one level of {self.by}. Use, for example, "
                f"result.levels[{next(iter(levels))!r}].{name}"
            )
        return self._one_table([getattr(own, name) for own in levels.values()])

    def _one_table(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        table = stacked(parts)
        table.insert(0, "by", pd.Index(list(self.levels)).repeat([len(x) for x in parts]))
        return table

    def _of_each(self, method: str, /, *arguments: Any, **options: Any) -> pd.DataFrame:
        parts = []
        for label, own in self.apart.items():
            level = f"{self.by} {label}"
            with naming(level), warnings.catch_warnings(record=True, action="always") as caught:
                parts.append(getattr(own, method)(*arguments, **options))
            for warning in caught:
                warnings.warn(f"{level}: {warning.message}", warning.category, stacklevel=2)
        table = self._one_table(parts)
        joint = rbridge.call("bonferroni", table=table[["p_adjusted"]], n=len(parts))
        return table.assign(**joint)

    def __setstate__(self, state: dict[str, Any]) -> None:
        first = next(iter(state["levels"].values())).provenance  # Each level has been migrated.
        settings = first["settings"] | state["provenance"]["settings"]
        vars(self).update(state, provenance=state["provenance"] | first | {"settings": settings})

    @property
    def corrections(self) -> pd.DataFrame:
        each = (own.corrections for own in self.levels.values())
        return pd.concat(each).drop_duplicates(ignore_index=True)

    def _primary_rows(self) -> pd.DataFrame:
        return self._one_table([own._primary_rows() for own in self.levels.values()])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in next(iter(self.levels.values())).tables}

    @property
    def _export(self) -> r_export.Export:
        export = next(iter(self.levels.values()))._export
        return replace(export, question=export.question + BY_LEVELS)

    def _listing(self) -> str:
        return f"{self.r_code}\n# level_1/analysis.R:\n{next(iter(self.apart.values())).r_code}"

    @property
    def r_code(self) -> str:
        return r_export.script_of_levels(self)

    def _write_export(self, folder: Path) -> None:
        r_export.write_levels(self, folder)

    def to_r(self) -> Any:
        """Refused, since R's objects belong to one level: use `levels[label].to_r()`."""
        example = f"result.levels[{next(iter(self.levels))!r}].to_r()"
        raise InputError(f"R's objects belong to one level. Use, for example, {example}.")

    @documented
    def plot(self, *, ax: "Plot | None" = None) -> "Plot":
        """One forest plot of the levels' primary estimates. Many are ranked.

        >>> figure = strand_r.regress(cohorts, "group", by="site", dims=1, n_permutations=99).plot()
        """
        return LevelsReport(self).plot(ax)

    plot_forest = plot


def _for_adjustment(result: Reported) -> Any:
    names = _REARRANGEMENTS.split()
    needed = (x for x, own in result.tables.items() if "p_adjusted" in own or x in names)
    return r_result(result, *needed)


def _with_adjusted(result: Any, changed: dict[str, pd.DataFrame], record: dict[str, Any]) -> Any:
    tables = {
        name: getattr(result, name).assign(**own.filter(["p_adjusted", "q_value", "threshold"]))
        for name, own in changed.items()
    }
    return replace(result, **tables, provenance=result.provenance | record)


def _notes(by: str, apart: dict[Any, Any], same_subjects: bool) -> Iterator[Note]:
    """What is said of every level is said once."""
    where: dict[Note, list[Any]] = {}
    for label, own in apart.items():
        for note in notes_in(own.checks):
            where.setdefault(note, []).append(label)
    for note, found in where.items():
        lead = f"{by} {listing(found, 20)}: " if len(found) < len(apart) else ""
        yield note._replace(text=lead + note.text)
    if not same_subjects:
        yield Note(
            f"The levels of {by} do not all have the same subjects. Those that do were rearranged "
            "alike, and Bonferroni's rule joins them with the rest.",
            check="by_subjects",
        )
