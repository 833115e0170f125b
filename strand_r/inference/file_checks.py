"""What only the reader of the files can know: how the diagrams were made, and what was left out.

The statistical checks of a study are R's, in r_scripts/R/checks_*.R.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from strand_r._wording import counted, listing
from strand_r.diagrams.diagram import PAIR_SIZES, Diagram
from strand_r.diagrams.lifetimes import unstated_cut_off
from strand_r.inference.cohorts import Cases, find_column, subject_names
from strand_r.inference.design import Design
from strand_r.inference.notes import Note, name_some
from strand_r.readers.tables.missing import suspected_codes, suspected_labels, unknown_labels


def file_notes(
    cases: Cases, diagrams: list[Diagram], design: Design, max_filtration: float | None
) -> Iterator[Note]:
    frame, names = cases.frame, subject_names(cases.frame)
    yield from _missing_codes(frame, design, names)
    yield from _mixed_recipes(diagrams, names)
    yield from _graph_parts(diagrams)
    yield from _out_of_reach(diagrams)
    if max_filtration is None and (text := unstated_cut_off(diagrams)):
        yield Note(text, warn=True, check="unstated_cut_off")
    yield from incomplete_notes(cases)
    if truth := frame.attrs.get("simulated"):
        yield Note(f"Simulated, with {truth}. No subject is real.", check="simulated")
    for text in frame.attrs.get("notes", ()):
        yield Note(f"When the cohorts were read: {text}", check="reading")


def incomplete_notes(cases: Cases) -> Iterator[Note]:
    """On the rows that missing="drop" left out."""
    if lost := subject_names(cases.whole.loc[cases.left_out]):
        yield Note(
            f"Left out {len(lost):,} of {counted(len(cases.whole), 'diagram')} "
            f"({listing(lost, 3)}) for a missing value of {cases.causes}.",
            check="incomplete_cases",
            subjects=tuple(lost),
        )


def _missing_codes(frame: pd.DataFrame, design: Design, names: list[Any]) -> Iterator[Note]:
    """A Categorical's labels are taken as meant, and NA may well be a name."""
    references = {
        design.variables[x]: levels[:1]
        for x, levels in design.levels.items()
        if x == "group" or x in design.covariates
    }
    for name in dict.fromkeys(design.variables.values()):
        column = find_column(frame, name)
        if column not in frame or isinstance(frame[column].dtype, pd.CategoricalDtype):
            continue
        yield from code_notes(frame[column], references.get(name, []), names)


def code_notes(values: pd.Series, vital: Any, names: list[Any]) -> Iterator[Note]:
    """On the values that look like missing ones. Among the `vital` labels, so does "unknown"."""
    codes = [*suspected_codes(values), *suspected_labels(values, usual=True)]
    for code in dict.fromkeys([*codes, *unknown_labels(vital)]):
        subjects = [name for name, value in zip(names, values, strict=True) if value == code]
        shown = repr(code) if isinstance(code, str) else f"{code:g}"
        yield Note(
            f"The column {values.name!r} holds {shown} ({name_some(subjects)}), which was "
            'analysed as a value. If it means missing, replace it by NaN and pass missing="drop".',
            warn=code != "NA",
            check="missing_code",
            subjects=tuple(subjects),
        )


def _mixed_recipes(diagrams: list[Diagram], names: list[Any]) -> Iterator[Note]:
    """Only computed diagrams say how they were made."""
    recipes = Counter(d.recipe for d in diagrams if d.recipe is not None)
    if len(recipes) > 1:
        usual, *rarer = (recipe for recipe, _ in recipes.most_common())
        subjects = [x for x, d in zip(names, diagrams, strict=True) if d.recipe in rarer]
        yield Note(
            f"{counted(recipes[usual], 'diagram')} came from {usual!r}, and {len(subjects):,} "
            f"({name_some(subjects)}) from {listing(map(repr, rarer), 3)}. That alone changes "
            "lifetimes, and can make or hide a difference. Compute all with the same options.",
            warn=True,
            check="mixed_recipes",
            subjects=tuple(subjects),
        )


def _out_of_reach(diagrams: list[Diagram]) -> Iterator[Note]:
    """The points that the cut-off kept out of Dowker diagrams."""
    sizes = pd.DataFrame([d.sizes for d in diagrams], columns=list(PAIR_SIZES)).dropna()
    far, total = sizes["n_out_of_reach"], sizes["n_first"] + sizes["n_second"]
    if far.any():
        yield Note(
            f"{far.sum():,.0f} of {total.sum():,.0f} points were out of reach: no point of the "
            "other kind lay within the cut-off, so they are in no feature. Their share of a sample "
            f"ran from {(far / total).min():.0%} to {(far / total).max():.0%}.",
            check="out_of_reach",
        )


def _graph_parts(diagrams: list[Diagram]) -> Iterator[Note]:
    """A graph has no voids, so only extended="parts" gives it a dimension above 1."""
    if any("n_nodes" in d.sizes and max(d.dims, default=0) > 1 for d in diagrams):
        yield Note(
            "These are the four parts of graphs' extended persistence, whatever the tables call "
            "them: H0 holds the branches that point down, H1 the cycles, H2 the components and H3 "
            "the branches that point up.",
            check="graph_parts",
        )
