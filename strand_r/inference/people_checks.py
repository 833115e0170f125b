"""The check for diagrams that were treated as independent, but come from one person or family."""

import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from strand_r.inference.cohorts import find_column
from strand_r.inference.design import Design
from strand_r.inference.features import Features
from strand_r.inference.notes import RARELY, Note, whose
from strand_r.inference.options import SharedOptions

_ID = r"[ _.-]?(id|no|nr|num(ber)?|code|key|name)?"
_PERSON = re.compile(
    r"(participant|subj(ect)?|sub|patient|pat|person|child|individual|animal|mouse|rat|donor|case)"
    rf"{_ID}|(e|p|r|pt|usubj|record[ _.]?)?id|mrn",
    re.IGNORECASE,
)
_FAMILY = re.compile(
    rf"((rel[ _.])?fam(ily)?|twin[ _.-]?pair|sibship|pedigree|household|litter|mother|dam){_ID}"
    r"|fid|(twin|father)[ _.-]?id",
    re.IGNORECASE,
)
# The person in the name of a BIDS scan, or in the barcode of a TCGA sample.
_IN_A_NAME = re.compile(r"(sub-[A-Za-z0-9]+(?=_[a-z]+-)|TCGA-\w\w-\w{4}(?=-))")
_NUMBER = r"\d+(?:\.\d+)?"
_BAND = re.compile(rf"[(\[]?\s*({_NUMBER})\s*(?:[-\u2013,]|to)\s*({_NUMBER})\s*(?:[)\]]|[a-z]*)")
# A label that holds more units than this, on average, is more likely a category than a person.
_MOST_IN_A_PERSON = 8


def repeated_people(
    frame: pd.DataFrame,
    design: Design,
    features: Features,
    options: SharedOptions,
    exposures: list[str],
) -> Iterator[Note]:
    """A column names people or families if its name says so, or if its labels fix an exposure.

    A question without `exposures` has an outcome for each unit, so a family cannot be its unit.
    """
    used = {find_column(frame, name) for name in (*design.variables.values(), *options.strata)}
    subject = find_column(frame, "subject")
    for column in frame.columns.drop("diagram"):
        values = frame[column].reset_index(drop=True)
        if not all(isinstance(value, Hashable) for value in values):
            continue
        units = design.table["unit"].groupby(values, observed=True, sort=False).nunique()
        shared = units.index[units > 1].tolist()
        if not shared:
            continue
        is_family = bool(_FAMILY.fullmatch(str(column).strip()))
        if column == find_column(frame, options.people):
            found = len(shared) < len(units) / 4  # Otherwise each family numbers its own.
        elif column == subject:
            found = options.cluster is None
        elif is_family or _PERSON.fullmatch(str(column).strip()):
            found = len(units) >= 4 and column not in used
        else:
            found = column not in used and _behaves_as_people(
                values, units, design, features, exposures
            )
        if not found:
            continue
        some = f"Several diagrams share a value of {column!r}"
        if column == subject:
            some = "Some subjects have several diagrams"
        advice = f'pass cluster="{column}"'
        if is_family and not exposures:
            advice = "keep one member of each family"
        elif column == find_column(frame, options.people):
            advice = f"give each person one value of {options.cluster!r}"
        elif is_family and options.cluster is not None:
            advice = f'pass cluster=["{column}", "{options.people or options.cluster}"]'
        origin = "one family" if is_family else "one person or family"
        yield Note(
            f"{some} ({whose(shared)}), and were treated as independent. If they come from "
            f"{'one person' if column == subject else origin}, the p-values are too small: "
            f"{advice}.",
            warn=True,
            check="repeated_people",
            subjects=tuple(shared),
        )
        return
    if subject in frame:
        yield from _people_in_names(frame[subject].reset_index(drop=True), design.table["unit"])


def _people_in_names(subjects: pd.Series, units: pd.Series) -> Iterator[Note]:
    """A subject is by default the name of a file, which may be one of a person's several."""
    people = subjects.astype(str).str.extract(_IN_A_NAME, expand=False)
    n_units = units.groupby(people, sort=False).nunique()
    if shared := n_units.index[n_units > 1].tolist():
        yield Note(
            f"Several subjects' names hold the same person ({whose(shared)}), and they were "
            "treated as independent, so the p-values are too small. Put that part of the name in "
            "a column, and pass it as cluster=.",
            warn=True,
            check="repeated_people",
            subjects=tuple(shared),
        )


def _behaves_as_people(
    values: pd.Series, units: pd.Series, design: Design, features: Features, exposures: list[str]
) -> bool:
    """Six or more labels repeat, and each fixes an exposure. So do the stages of a disease, so
    large labels, and those that fix only a later term, must also hold diagrams that are alike.
    """
    if (units > 1).sum() < 6 or pd.api.types.is_numeric_dtype(values) or _are_bands(units.index):
        return False
    fixed = [name for name in exposures if _fixes(values, design.table, name)]
    if not fixed:
        return False
    small = units.mean() <= _MOST_IN_A_PERSON
    return (small and fixed[0] == exposures[0]) or _p_alike(values, design, features) < RARELY


def _are_bands(labels: pd.Index) -> bool:
    """Ranges of a number that do not overlap, such as 20-25, with perhaps an open one each end."""
    found = (_BAND.fullmatch(str(label).strip().lower()) for label in labels)
    ends = np.array(sorted((float(m[1]), float(m[2])) for m in found if m)).ravel()
    return len(ends) >= 2 * (len(labels) - 2) and bool((np.diff(ends) >= 0).all())


def _fixes(values: pd.Series, table: pd.DataFrame, name: str) -> bool:
    """Whether each label has one value of the exposure, as chance would rarely have it."""
    cells = table.assign(label=values).dropna().drop_duplicates(["unit", name, "label"])
    if cells.groupby("label", observed=True)[name].nunique().max() > 1:
        return False
    n_labels = cells["label"].nunique()
    if n_labels == cells[name].nunique() and name != "group" and (cells[name] % 1 == 0).all():
        return False  # It is the exposure by another name.
    commonest = cells[name].value_counts(normalize=True).iloc[0]
    return bool(commonest ** (len(cells) - n_labels) < RARELY)


def _p_alike(values: pd.Series, design: Design, features: Features) -> float:
    """An F test that the labels explain units' mean lifetimes beyond the model's variables."""
    table = design.table
    factors = [name for name in table if name in design.levels]
    columns = pd.get_dummies(table.drop(columns="unit"), columns=factors, dtype=float)
    p = []
    for _, own in features.table.groupby("dim"):
        means = (own["time"] - own.get("start", 0)).groupby(own["diagram"] - 1).mean()
        rows = columns.assign(rank=means.rank()).dropna()
        rows = rows.groupby([values, table["unit"]], observed=True).mean()
        labels = rows.index.get_level_values(0)
        within = rows - rows.groupby(labels, observed=True).transform("mean")
        (without, df_without), (left, df) = map(_residual_squares, (rows, within))
        df -= labels.nunique()
        if 0 < df < df_without and left > 0:
            ratio = max(without - left, 0) / (df_without - df) / (left / df)
            p.append(float(fdtrc(df_without - df, df, ratio)))
    return min(p, default=1.0) * max(len(p), 1)


def _residual_squares(rows: pd.DataFrame) -> tuple[float, int]:
    x, y = rows.drop(columns="rank").to_numpy(), rows["rank"].to_numpy()
    x = x * (np.abs(x) > 1e-12)
    coef, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-9)
    return float(np.sum((y - x @ coef) ** 2)), len(y) - int(rank)
