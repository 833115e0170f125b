"""One correction over the levels of `by`. The Python side of `r_scripts/R/engine_levels.R`."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r import rbridge
from strand_r.inference import aspects
from strand_r.inference.results import AspectResults, BaseResults, ModelResults

Floats = NDArray[np.float64]
_NAMES = ("term", "coefficient", "group", "reference")


@dataclass(frozen=True, eq=False)
class Tests:
    """Some `rows` of one level's `table`, which join the `family` of that name in the other levels.

    `sets` holds what they were compared with, the observed arrangement first if the rest are
    random. Each set's key says, beyond the subjects, what decides its arrangements. With `by_max`
    the sets are of the largest statistic; otherwise there is one row and one set.
    """

    table: str
    rows: Sequence[Any]
    family: Hashable
    observed: Floats
    p: Floats
    sets: dict[Hashable, Floats]
    by_max: bool = False


def reference_set(observed: float, null: Any, exact: bool) -> Floats:
    return np.concatenate([[observed] * (not exact), null])


def model_tests(
    result: ModelResults, tables: Sequence[str] = ("effects", "tests")
) -> Iterator[Tests]:
    """The rows of these tables that have a `test_id`."""
    null = result.null_statistics.groupby(["dim", "test_id"])["statistic"]
    for name in tables:
        table = getattr(result, name).dropna(subset="p_adjusted")
        for index, row in zip(table.index, table.to_dict("records"), strict=True):
            exact = bool(row.get("listed", row["exact"]))
            drawn = null.get_group((row["dim"], row["test_id"]))
            key = (row["exchange"], row["n_permuted"], listing_key(result) if exact else None)
            family = (name, *(row.get(column) for column in _NAMES))
            sets: dict[Hashable, Floats] = {key: reference_set(row["statistic"], drawn, exact)}
            yield Tests(name, [index], family, row["statistic"], row["p_value"], sets)


def aspect_tests(
    result: Any, leading: Sequence[str] = aspects.LEADING, head_start: float = aspects.HEAD_START
) -> Iterator[Tests]:
    n = len(result.design.table)
    for name in ("aspect_tests", "aspect_effects"):
        for family, rows in getattr(result, name).dropna(subset="p_adjusted").groupby("family"):
            maxima = result.aspect_maxima[result.aspect_maxima["family"] == family]
            sets: dict[Hashable, Floats] = {}
            for series, own in maxima.groupby("series"):
                # An aspect that only some diagrams have shares no other level's arrangements.
                shared = own["n_diagrams"].iloc[0] == n and None not in sets
                sets[None if shared else (id(result), series)] = own["statistic"].to_numpy()
            if rows["exact"].any():
                sets = {(key, listing_key(result)): own for key, own in sets.items()}
            ahead = head_start * rows["aspect"].isin(leading)
            observed = np.minimum(np.sqrt(rows["statistic"]) + ahead, maxima["statistic"].max())
            label = (name, *(rows[x].iloc[0] for x in _NAMES if x in rows))
            yield Tests(name, rows.index, label, observed, rows["p_adjusted"], sets, by_max=True)


def tests_with_aspects(result: AspectResults) -> Iterator[Tests]:
    yield from model_tests(result)
    yield from aspect_tests(result)


def listing_key(result: BaseResults) -> bytes:
    """The order in which arrangements are listed depends on all of the design."""
    return result.design.table.to_numpy(dtype=float).tobytes()


def subjects_key(result: BaseResults) -> Hashable:
    subjects = tuple(map(str, result.diagrams.drop_duplicates("diagram")["subject"]))
    return subjects, result.design.table[["unit", "stratum"]].to_numpy().tobytes()


def adjusted(levels: list[tuple[BaseResults, list[Tests]]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """R's two tables. The first gains `p_adjusted`, and its `level`, `table` and `row`."""
    families: dict[Hashable, int] = {}
    series: dict[Hashable, int] = {}
    tests: list[pd.DataFrame] = []
    sets: list[pd.DataFrame] = []
    for level, (result, parts) in enumerate(levels, start=1):
        subjects = subjects_key(result)
        for part in parts:
            ids = {"family": families.setdefault(part.family, len(families) + 1)}
            for key, values in part.sets.items():
                ids["series"] = series.setdefault((subjects, key), len(series) + 1)
                whose = {"set": len(sets) + 1, "table": part.table, **ids}
                sets.append(pd.DataFrame(whose | {"statistic": values}))
            own = {"level": level, "table": part.table, "row": list(part.rows), **ids}
            numbers = {x: np.asarray(getattr(part, x), dtype=float) for x in ("observed", "p")}
            tests.append(pd.DataFrame(own).assign(**numbers, by_max=part.by_max))
    if not tests:
        columns = ["level", "table", "row", "family", "p_adjusted"]
        return pd.DataFrame(columns=columns), pd.DataFrame(columns=["set", "table"])
    all_tests, all_sets = (pd.concat(x, ignore_index=True) for x in (tests, sets))
    found = rbridge.call(
        "adjust_over_levels",
        tests=all_tests.drop(columns="table"),
        sets=all_sets.drop(columns="table"),
    )
    return all_tests.assign(p_adjusted=found["adjusted"]["p"]), all_sets
