"""The design of a comparison, and the checks that it must pass."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.cohorts import column_of, find_column
from strand_r.inference.design import (
    MOST_GROUPS,
    Coder,
    Design,
    code_labels,
    find_level,
    first_aliased,
    with_first,
)
from strand_r.questions.compare.options import Options

_PROGNOSIS = 'prognosis(cohorts, "Surv(time, event) ~ covariates")'


def build_design(frame: pd.DataFrame, options: Options) -> Design:
    """Code the columns of a comparison, and refuse a design that has no analysis."""
    _check_roles(frame, options)
    coder = Coder(frame, options)
    coder.add_factor("group", str(options.group), *_groups(frame, options))
    coder.add_strata()
    names = [coder.add_variable(name, column_of(frame, name, "adjust")) for name in options.adjust]
    design = coder.design(" + ".join(["group", *names]), ("group", *names))
    _check_estimable(design)
    return design


def _check_roles(frame: pd.DataFrame, options: Options) -> None:
    group = find_column(frame, options.group)
    roles: dict[Hashable, str] = {group: "group"}
    for option, names in (("strata", options.strata), ("adjust", options.adjust)):
        for name in names:
            if (role := roles.setdefault(find_column(frame, name), option)) != option:
                raise InputError(
                    f"column {name!r} is given as both {role} and {option}. Each would "
                    "explain the other away, so use it once."
                )
    if options.cluster is not None and find_column(frame, options.cluster) == group:
        raise InputError(
            f"column {options.group!r} is given as both group and cluster, which leaves one unit "
            "in each group. cluster names the independent unit, such as the patient."
        )


def _groups(frame: pd.DataFrame, options: Options) -> tuple[NDArray[np.int64], list[Any]]:
    if str(options.group).startswith("Surv(") and options.group not in frame:
        raise InputError(f"group takes a column of labels. For a survival time, use {_PROGNOSIS}.")
    codes, labels = code_labels(column_of(frame, options.group, "group"))
    if len(labels) < 2:
        raise InputError(
            f"column {options.group!r} holds only the group {labels[0]!r}. "
            "A comparison needs at least two."
        )
    if len(labels) > MOST_GROUPS:
        raise InputError(
            f"column {options.group!r} holds {len(labels)} groups, and at most {MOST_GROUPS} can "
            "be compared. If it is a measurement, use regress. If it is a survival time, cutting "
            f"it into groups would ignore censoring: use {_PROGNOSIS}."
        )
    if options.reference is None:
        return codes, labels
    if (first := find_level(labels, options.reference)) is None:
        raise InputError(
            f"reference={options.reference!r} is not a group in column {options.group!r} "
            f"({listing(map(repr, labels), MOST_GROUPS)})."
        )
    return with_first(codes, labels, first)


def _check_estimable(design: Design) -> None:
    """Each term must vary within strata in a way that the terms before it do not."""
    columns, owners = [], []
    for name in ["group", *design.covariates]:
        values = design.table[name].to_numpy()
        if np.ptp(values) == 0:
            raise InputError(
                f"covariate {design.variables[name]!r} is the same for every diagram. Leave it out."
            )
        own = [values]
        if name in design.levels:
            own = [values == code for code in range(2, values.max() + 1)]
        columns += own
        owners += [name] * len(own)
    model = np.column_stack(columns).astype(float)
    if (aliased := first_aliased(model, design.table["stratum"].to_numpy())) is not None:
        raise InputError(_confounding(design, owners[aliased]))


def _confounding(design: Design, name: str) -> str:
    if name != "group":
        return (
            f"covariate {design.variables[name]!r} is determined by the groups, the strata or the "
            "covariates before it, so its effect cannot be told from theirs. Leave it out."
        )
    cells = design.table[["stratum", "group"]].drop_duplicates()
    linked, before = {1}, set[int]()
    while linked != before:
        before = linked
        strata = cells["stratum"][cells["group"].isin(linked)]
        linked = set(cells["group"][cells["stratum"].isin(strata)])
    labels = design.levels["group"]
    inside = [repr(x) for code, x in enumerate(labels, start=1) if code in linked]
    outside = [repr(x) for code, x in enumerate(labels, start=1) if code not in linked]
    first, second = (f"({' or '.join(own)})" if own[1:] else own[0] for own in (inside, outside))
    return (
        f"no stratum of {design.variables['stratum']!r} holds both {first} and {second}, and "
        "groups are compared only within strata. Use coarser strata or none, knowing that the "
        "effect of the group cannot then be told from that of the stratum."
    )
