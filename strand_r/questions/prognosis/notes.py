"""Where a study of outcomes cannot bear its conclusion. An ordinary study gets no warning."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import counted, dimension, listing
from strand_r.inference.analysis import r_warnings
from strand_r.inference.checks import subject_checks
from strand_r.inference.design import Design
from strand_r.inference.features import Features
from strand_r.inference.notes import RARELY, Note, data_notes
from strand_r.inference.options import SharedOptions, significance
from strand_r.questions.prognosis.options import OutcomeOptions
from strand_r.questions.prognosis.patients import Patients
from strand_r.questions.prognosis.reporting.names import limiting_size
from strand_r.questions.prognosis.response import Outcome
from strand_r.questions.prognosis.results import TOPOLOGY, WITH_TOPOLOGY
from strand_r.questions.prognosis.subjects import Subjects

_FEWEST_PER_COEFFICIENT, _FEWEST_FEATURES, _FEWEST_PER_STRATUM = 5, 5, 10
_MOST_INFLATION = 10


def input_checks(
    patients: Patients,
    design: Design,
    features: Features,
    options: SharedOptions,
    times: Sequence[float],
) -> Iterator[Note]:
    """`design` has a row for each subject."""
    subjects, values = patients.subjects, patients.values
    by_diagram = replace(design, table=design.table.iloc[subjects.unit - 1].reset_index(drop=True))
    # For survival, the log-rank score says how much sooner than others a subject had the event.
    outcome = values["y"] if "y" in values else _log_rank_scores(values)
    own = outcome.iloc[subjects.unit - 1]
    found = list(subject_checks(subjects.named_frame, by_diagram, features, options, own))
    yield from found
    if not any(note.check == "repeated_people" for note in found):
        yield from _copied_outcomes(subjects, design, patients.outcome, values)
    yield from patients.notes(times)
    yield from data_notes(subjects.named_frame, by_diagram, features, options)
    yield from _few_features(subjects, features)


def _log_rank_scores(values: pd.DataFrame) -> pd.Series:
    event = values["event"] == 1
    steps = event / values["time"].rank(method="max", ascending=False)
    return event - values["time"].map(steps.groupby(values["time"]).sum().cumsum())


def _copied_outcomes(
    subjects: Subjects, design: Design, outcome: Outcome, values: pd.DataFrame
) -> Iterator[Note]:
    """Images of one patient share the outcome and every covariate, which patients rarely do."""
    measured = values["time" if outcome.family == "survival" else "y"]
    table = pd.concat([design.table.drop(columns="unit"), measured], axis="columns")
    copied = table.duplicated(keep=False).to_numpy()
    # Columns that are coarse make equal rows by chance, and then do so when shuffled too.
    by_chance = len(table) * np.prod([(x.value_counts(True) ** 2).sum() for _, x in table.items()])
    if copied.mean() > 0.5 and table.duplicated().sum() >= 6 and by_chance < 0.2:
        whose = subjects.names[copied].tolist()
        yield Note(
            f"{len(whose):,} of {counted(len(table), 'subject')} ({listing(whose, 3)}) share their "
            "outcome and every covariate with another. If they are images of one patient, the "
            "p-values are too small and the cross-validation flatters: name the patient with "
            "cluster=.",
            True,
            "repeated_people",
            tuple(whose),
        )


def _few_features(subjects: Subjects, features: Features) -> Iterator[Note]:
    for dim, counts in features.counts.groupby("dim")["n_features"]:
        size = np.bincount(subjects.unit, counts)[1:]
        if not size.any():
            yield Note(
                f"{dimension(dim)}: no feature died, so the model gains nothing from it.",
                check="no_features",
            )
            continue
        if whose := subjects.names[size == 0].tolist():
            yield Note(
                f"{dimension(dim)}: {counted(len(whose), 'subject')} ({listing(whose, 3)}) had no "
                "features, and stayed in the models with a count of 0 and the average curve.",
                check="no_features",
                subjects=tuple(whose),
            )
        if (few := size < _FEWEST_FEATURES).mean() > 0.25:
            yield Note(
                f"{dimension(dim)}: {few.sum():,} of {counted(len(few), 'subject')} have fewer "
                f"than {_FEWEST_FEATURES} features. Their curves are mostly noise, so finding "
                "nothing in them says little.",
                True,
                "few_features",
                tuple(subjects.names[few]),
            )


def fit_checks(
    tables: dict[str, pd.DataFrame], design: Design, outcome: Outcome, options: OutcomeOptions
) -> Iterator[Note]:
    """Takes R's `warnings` into account. The tables have their labels."""
    effects = tables["effects"][tables["effects"]["model"] == WITH_TOPOLOGY]
    yield from _size(effects, design, outcome)
    yield from _unstable(effects, design, tables["warnings"])
    yield from _left_out(effects, tables["scores"], tables["diagrams"])
    yield from _overlap(effects, tables["scores"])
    yield from _outliers(tables["subjects"], int(effects["dim"].notna().sum()))
    yield from _proportional(tables["ph"], effects, significance(options.confidence_level))
    yield from _validation(tables["held_out"], tables["performance"], options)
    yield from _resolution(tables["tests"], len(tables["aspect_tests"]) > 0, options)


def _size(effects: pd.DataFrame, design: Design, outcome: Outcome) -> Iterator[Note]:
    n, n_strata = len(design.table), len(design.levels["stratum"])
    size, what = limiting_size(outcome, n)
    width = len(effects) - (outcome.family != "survival")
    if size < _FEWEST_PER_COEFFICIENT * width:
        yield Note(
            f"There are {size:,} {what} for {width} coefficients, "
            f"fewer than {_FEWEST_PER_COEFFICIENT} for each. The permutation test allows for that, "
            "but can find only a strong effect. The coefficients, their intervals and the "
            "cross-validated gain are unreliable.",
            True,
            "few_events",
        )
    if outcome.family == "binary" and n_strata > 1 and n < _FEWEST_PER_STRATUM * n_strata:
        yield Note(
            f"The {n_strata} strata hold {n / n_strata:.1f} subjects on average, and each has its "
            "own intercept. In such small strata, matched pairs above all, a logistic model "
            "exaggerates odds ratios. Use coarser strata.",
            True,
            "small_strata",
        )


def _unstable(effects: pd.DataFrame, design: Design, warned: pd.DataFrame) -> Iterator[Note]:
    names = effects["coefficient"][effects["unstable"].astype(bool)].tolist()
    if names:
        yield Note(
            f"The data cannot fix the coefficient of {listing(names)}: it separates the outcomes, "
            "as a level without events does, or nearly repeats another column. Do not report it. "
            "Merge rare levels, or use fewer terms or dims.",
            True,
            "unstable_coefficients",
        )
    yield from r_warnings(warned, design, warn=not names)


def _left_out(
    effects: pd.DataFrame, scores: pd.DataFrame, diagrams: pd.DataFrame
) -> Iterator[Note]:
    fitted = set(effects["coefficient"][effects["dim"].notna()])
    held = set(diagrams["dim"][diagrams["n_features"] > 0].astype(str))
    parts: Any = {name: TOPOLOGY.fullmatch(name) for name in scores if name not in fitted}
    if names := [name for name, part in parts.items() if part["dim"] in held]:
        yield Note(
            f"The model with topology leaves out {listing(names)}, which is the same for all "
            "subjects or is determined by the other columns.",
            check="redundant_columns",
        )


def _overlap(effects: pd.DataFrame, scores: pd.DataFrame) -> Iterator[Note]:
    """Usual in point clouds, where more points make both more components and more loops."""
    fitted = scores[effects["coefficient"][effects["dim"].notna()]]
    inflation = np.diag(np.linalg.pinv(fitted.corr())) if fitted.shape[1] > 1 else np.ones(0)
    if (inflated := inflation > _MOST_INFLATION).any():
        yield Note(
            f"{listing(fitted.columns[inflated])} nearly repeat each other (variance inflation up "
            f"to {inflation.max():,.0f}). In the joint model their coefficients can be huge and of "
            "opposite sign, so read each one alone, in result.single_effects. The tests allow for "
            "it.",
            check="overlapping_columns",
        )


def _outliers(subjects: pd.DataFrame, n_columns: int) -> Iterator[Note]:
    """A leverage of 1 means that some combination of the columns is that subject's alone."""
    far = subjects["leverage"] > max(0.6, 5 * n_columns / len(subjects))
    if whose := subjects["subject"][far].tolist():
        yield Note(
            f"The topology of {counted(len(whose), 'subject')} ({listing(whose, 3)}) lies so far "
            f"from the rest (leverage {subjects['leverage'].max():.2f}) that a coefficient rests "
            "on little else. Check those samples, and repeat the analysis without them.",
            True,
            "outlying_subjects",
            tuple(whose),
        )


def _proportional(ph: pd.DataFrame, effects: pd.DataFrame, alpha: float) -> Iterator[Note]:
    rows = ph[(ph["model"] == WITH_TOPOLOGY) & ph["term"].isin(effects["term"])]
    if len(rows) and (adjusted := rows["p"].min() * len(rows)) <= alpha:
        worst = rows.loc[rows["p"].idxmin()]
        yield Note(
            f"The hazard ratio of {worst['term']} changes over follow-up (cox.zph p = "
            f"{worst['p']:.2g}), so it is only an average, and predicted survival may be off. A "
            "clinical factor can go into strata=.",
            adjusted <= RARELY,
            "proportional_hazards",
        )


def _validation(
    held_out: pd.DataFrame, performance: pd.DataFrame, options: OutcomeOptions
) -> Iterator[Note]:
    if held_out.empty:
        return
    if (n_folds := held_out["fold"].max()) < options.n_folds:
        yield Note(f"The outcome has enough events for only {n_folds} folds.", check="folds")
    fits = held_out.drop_duplicates(["round", "fold", "model"])
    if failed := int((~fits["converged"]).sum()):
        yield Note(
            f"R warned of an infinite or unsettled coefficient in {failed} of the {len(fits)} fits "
            "of the cross-validation. They still rank subjects, and were kept.",
            check="folds",
        )
    if performance["estimate"].isna().any():
        yield Note(
            "In some repeat no fold held two subjects of one stratum that could be compared, so "
            "there is no cross-validated concordance. Use coarser strata or a smaller n_folds.",
            True,
            "folds",
        )


def _resolution(tests: pd.DataFrame, has_aspects: bool, options: OutcomeOptions) -> Iterator[Note]:
    overall, n = tests.iloc[-1], options.n_permutations
    if overall["df"] == 0:
        yield Note(
            "The model's columns of topology are the same for all subjects, or are determined by "
            "the clinical terms, or those fit the outcome perfectly. "
            + ("Only the aspects were tested." if has_aspects else "There is nothing to test."),
            True,
            "nothing_to_test",
        )
    elif isinstance(n, int) and n > 0 and 1 / (n + 1) > significance(options.confidence_level):
        yield Note(
            f"With {counted(n, 'permutation')} no p-value can be below {1 / (n + 1):.3g}, so no "
            "result could be significant. Raise n_permutations.",
            True,
            "few_permutations",
        )
