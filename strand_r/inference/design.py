"""The study's design as codes for R, with the labels that stay in Python."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.cohorts import column_of, find_column, sample_name
from strand_r.inference.options import Options

MOST_GROUPS = 20


@dataclass(frozen=True, eq=False)
class Design:
    """`table` has a row for each diagram: `unit`, `group`, `stratum` and the covariates.

    Codes count from 1, and group 1 is the reference. `variables` maps each name that R sees to
    the user's column, and `levels` maps it to the labels of its codes.
    """

    table: pd.DataFrame
    variables: dict[str, str]
    levels: dict[str, list[Any]]

    @property
    def covariates(self) -> list[str]:
        return list(self.table.columns[3:])

    def terms(self) -> dict[str, str]:
        """The readable name of each of R's terms and coefficients."""
        names = {}
        for name in ["group", *self.covariates]:
            names[name] = self.variables[name]
            for code, label in enumerate(self.levels.get(name, ()), start=1):
                names[f"{name}{code}"] = f"{self.variables[name]}={label}"
        return names


def build_design(frame: pd.DataFrame, options: Options) -> Design:
    """Code the columns that the options name, and refuse a design that has no analysis."""
    _check_roles(frame, options)
    codes: dict[str, Any] = {}
    levels: dict[str, list[Any]] = {}
    variables = {"group": str(options.group), "stratum": " / ".join(map(str, options.strata))}
    if options.cluster is None:
        codes["unit"] = np.arange(1, len(frame) + 1)
    else:
        codes["unit"] = pd.factorize(column_of(frame, options.cluster, "cluster"))[0] + 1
    codes["group"], levels["group"] = _groups(frame, options)
    codes["stratum"], levels["stratum"] = _strata(frame, options)
    for position, column in enumerate(options.adjust, start=1):
        values = column_of(frame, column, "adjust")
        numbers = _as_numbers(frame, values)
        name = f"f{position}_" if numbers is None else f"x{position}"
        variables[name] = str(column)
        if numbers is None:
            codes[name], levels[name] = code_labels(values)
        else:
            codes[name] = numbers
    design = Design(pd.DataFrame(codes), variables, levels)
    _check_estimable(design)
    return design


def code_labels(values: pd.Series) -> tuple[NDArray[np.int64], list[Any]]:
    """Codes from 1 and their labels: in a categorical's order, else sorted as R sorts them."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        labels = values.cat.remove_unused_categories().cat.categories.tolist()
    else:
        labels = sorted(values.drop_duplicates().tolist(), key=_sort_key)
    spellings: dict[str, Any] = {}
    for label in labels:
        other = spellings.setdefault(" ".join(str(label).casefold().split()), label)
        deliberate = isinstance(values.dtype, pd.CategoricalDtype) and str(other) != str(label)
        if other is not label and not deliberate:
            raise InputError(
                f"column {values.name!r} holds both {other!r} and {label!r}. Spell them alike or, "
                "if they truly differ, make the column a pandas Categorical of distinct texts."
            )
    code_of = {label: code for code, label in enumerate(labels, start=1)}
    return np.array([code_of[value] for value in values.tolist()]), labels


def _sort_key(label: Any) -> tuple[str, Any]:
    """R's usual locales sort text without regard to case."""
    if isinstance(label, int | float | np.number):
        return "", label
    return "text", str(label).casefold()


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
    codes, labels = code_labels(column_of(frame, options.group, "group"))
    if len(labels) < 2:
        raise InputError(
            f"column {options.group!r} holds only the group {labels[0]!r}. "
            "A comparison needs at least two."
        )
    if len(labels) > MOST_GROUPS:
        raise InputError(
            f"column {options.group!r} holds {len(labels)} groups, and at most {MOST_GROUPS} can "
            "be compared. If it is a measurement, cut it into groups first (pandas.cut)."
        )
    if options.reference is None:
        return codes, labels
    matches = [i for i, label in enumerate(labels) if label == options.reference]
    matches = matches or [i for i, x in enumerate(labels) if str(x) == str(options.reference)]
    if not matches:
        raise InputError(
            f"reference={options.reference!r} is not a group in column {options.group!r} "
            f"({listing(map(repr, labels), MOST_GROUPS)})."
        )
    order = [matches[0], *(i for i in range(len(labels)) if i != matches[0])]
    return np.argsort(order)[codes - 1] + 1, [labels[i] for i in order]


def _strata(frame: pd.DataFrame, options: Options) -> tuple[NDArray[np.int64], list[Any]]:
    coded = [code_labels(column_of(frame, name, "strata")) for name in options.strata]
    if len(coded) < 2:
        return coded[0] if coded else (np.ones(len(frame), dtype=np.int64), ["all"])
    cells, codes = np.unique(np.column_stack([c for c, _ in coded]), axis=0, return_inverse=True)
    labels = [
        " / ".join(str(names[code - 1]) for code, (_, names) in zip(cell, coded, strict=True))
        for cell in cells
    ]
    return codes.ravel() + 1, labels


def _as_numbers(frame: pd.DataFrame, values: pd.Series) -> NDArray[np.float64] | None:
    """A numeric covariate's values; None for a categorical one."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return None
    values = values.infer_objects()
    if values.dtype.kind in "mMc":
        raise InputError(
            f"covariate {values.name!r} must be real numbers, such as days, or labels."
        )
    if pd.api.types.is_bool_dtype(values):
        return None
    if not pd.api.types.is_numeric_dtype(values):
        numeric = pd.to_numeric(values, errors="coerce").notna().to_numpy()
        if numeric.mean() > 0.5 and values.nunique() > 5:
            row = int(np.argmin(numeric))
            raise InputError(
                f"covariate {values.name!r} looks numeric but holds text, such as "
                f"{values.iloc[row]!r} for {sample_name(frame, row)}. Convert it with "
                'pandas.to_numeric, or with astype("category") if its values are labels.'
            )
        return None
    numbers = values.to_numpy(dtype=np.float64)
    if not np.isfinite(numbers).all():
        row = int(np.argmin(np.isfinite(numbers)))
        raise InputError(f"{sample_name(frame, row)}: covariate {values.name!r} is infinite.")
    return numbers


def _check_estimable(design: Design) -> None:
    """Each term must vary within strata in a way that the terms before it do not."""
    stratum = design.table["stratum"].to_numpy() - 1
    sizes = np.bincount(stratum)
    model = np.empty((len(stratum), 0))
    for name in ["group", *design.covariates]:
        values = design.table[name].to_numpy()
        if name in design.levels:
            if values.max() > max(len(values) / 2, MOST_GROUPS):
                raise InputError(
                    f"covariate {design.variables[name]!r} has {values.max()} levels for "
                    f"{len(values)} diagrams. If it names the subject, pass it as cluster=."
                )
            columns = (values[:, None] == np.arange(2, values.max() + 1)).astype(float)
        else:
            columns = (values[:, None] - values[0]) / (np.ptp(values) or 1)
        if not columns.any():
            raise InputError(
                f"covariate {design.variables[name]!r} is the same for every diagram. Leave it out."
            )
        means = np.column_stack([np.bincount(stratum, column) for column in columns.T])
        model = np.hstack([model, columns - (means / sizes[:, None])[stratum]])
        if np.linalg.matrix_rank(model, tol=1e-7) < model.shape[1]:
            raise InputError(_confounding(design, name))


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
    inside = listing(repr(x) for code, x in enumerate(labels, start=1) if code in linked)
    outside = listing(repr(x) for code, x in enumerate(labels, start=1) if code not in linked)
    return (
        f"no stratum of {design.variables['stratum']!r} holds both {inside} and {outside}, and "
        "groups are compared only within strata. Use coarser strata or none, knowing that the "
        "effect of the group cannot then be told from that of the stratum."
    )
