"""A saved model's `contents`, applied to new subjects."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._wording import counted, dimension, listing
from strand_r.errors import InputError
from strand_r.inference import formula
from strand_r.inference.aspects import cut_offs
from strand_r.inference.cohorts import (
    as_cohorts,
    column_of,
    complete_cases,
    find_column,
    sample_name,
)
from strand_r.inference.design import Design, find_level
from strand_r.inference.features import Features, build_features
from strand_r.inference.notes import Note, whose
from strand_r.inference.options import FormulaOptions
from strand_r.inference.r_names import r_level
from strand_r.inference.results import empty_table
from strand_r.inference.sets import check_one_set
from strand_r.questions.prognosis import aspects, response_formula
from strand_r.questions.prognosis.options import USUAL_TOPOLOGY, lifetime_options
from strand_r.questions.prognosis.patients import check_survival
from strand_r.questions.prognosis.results import WITH_TOPOLOGY
from strand_r.questions.prognosis.saved import model_file
from strand_r.questions.prognosis.subjects import Subjects, find_subjects

Contents = dict[str, Any]

MOST_FEATURES = 12_000_000
_ESTIMATES = {"survival": "relative_hazard", "binary": "probability", "numeric": "expected"}


def options_of(model: Contents, frame: pd.DataFrame, **more: Any) -> FormulaOptions:
    """A fit that joined diagrams by `subject` can still predict a frame without that column."""
    made = model["diagrams"]
    cluster = made["cluster"]
    if str(cluster).lower() == "subject" and find_column(frame, cluster) not in frame:
        cluster = None
    shared = {x: made[x] for x in ("dims", "essential", "max_filtration", "weighting", "strata")}
    return lifetime_options(cluster=cluster, max_features=MOST_FEATURES, **shared, **more)


def _is_coarse(model: Contents) -> bool:
    return bool(model[model_file.FORMAT] != model_file.STEPWISE)


def columns_of(model: Contents) -> list[str]:
    return [variable["column"] for variable in model["variables"]]


def as_frame(model: Contents, cohorts: Any, *more: Hashable) -> pd.DataFrame:
    made = model["diagrams"]
    return as_cohorts(
        cohorts, "group", [*more, *columns_of(model), *made["strata"], made["cluster"]]
    )


def apply_to(model: Contents, cohorts: Any, times: Sequence[float]) -> "Applied":
    frame = as_frame(model, cohorts)
    options = options_of(model, frame)
    roles: dict[Hashable, str] = dict.fromkeys(columns_of(model), "formula")
    roles |= dict.fromkeys(options.strata, "strata")
    check_one_set(complete_cases(frame, [*roles, options.cluster], "error"))
    subjects = find_subjects(frame, options.cluster)
    return applied(model, subjects, subjects.rows(roles), options, times)


@dataclass(frozen=True, eq=False)
class Applied:
    """`design` has the new subjects in the model's codes, in which a new site's stratum is 0."""

    model: Contents
    subjects: Subjects
    rows: pd.DataFrame
    design: Design
    features: Features
    topology: pd.DataFrame
    times: Sequence[float]

    def predictions(self, name: str, intervals: bool) -> pd.DataFrame:
        """Those of the model "clinical" or "with topology"."""
        model, outcome = self.model, self.model["outcome"]
        own, design = model["models"][name], self.design
        columns = model["topology"]["columns"] * (name == WITH_TOPOLOGY)
        tables = rbridge.call(
            "predict_outcome",
            subjects=design.table,
            scores=self.topology[["unit", *columns]],
            largest=pd.DataFrame({x: [len(labels)] for x, labels in design.levels.items()}),
            constants=_table(model["constants"], "argument"),
            coefficients=_table(own["coefficients"], "name").drop(columns="name"),
            covariance=_table({"value": own["covariance"]}),
            baseline=_table(own["baseline"]),
            settings={
                "family": outcome["family"],
                "formula": design.formula,
                "level": model["confidence_level"],
                "df": own["df"],
                "shares": model["strata"]["shares"],
                "times": np.array(self.times, dtype=float),
                "coarse": _is_coarse(model),
            },
        )
        predicted = tables["predicted"]
        if not (known := np.isfinite(predicted["linear_predictor"])).all():
            who = sample_name(self.rows, int(np.argmin(known)))
            raise InputError(f"{who}: the formula has no finite value at these covariates.")
        found = {_ESTIMATES[outcome["family"]]: predicted[["estimate", "low", "high"]].to_numpy()}
        for time in self.times:
            curves = tables["curves"][tables["curves"]["time"] == time]
            values = curves[["survival", "low", "high"]].mask(curves["late"]).to_numpy()
            found[at_time(model, time)] = (
                1 - values[:, [0, 2, 1]] if outcome["competing"] else values
            )
        table = {"subject": self.subjects.names, "linear_predictor": predicted["linear_predictor"]}
        for column, values in found.items():
            endings = ("", "_low", "_high") if intervals else ("",)
            table |= {column + ending: values[:, i] for i, ending in enumerate(endings)}
        return pd.DataFrame(table)

    def notes(self, predicted: pd.DataFrame) -> Iterator[Note]:
        """All are warnings."""
        for text in self.model["warnings"]:
            yield Note(f"When the model was fitted: {text}", True, "from_the_fit")
        recipes = self.model["diagrams"]["recipes"]
        if recipes and any(diagram.recipe is None for diagram in self.features.diagrams):
            yield Note(
                f"The model's diagrams were made as {listing(map(repr, recipes))}, and these do "
                "not say how they were made. Check that it was the same way.",
                True,
                "unknown_recipe",
            )
        if new := self.subjects.names[self.design.table["stratum"] == 0].tolist():
            average = "the baseline hazard of all its subjects together"
            if self.model["outcome"]["family"] != "survival":
                average = "the average of its intercepts"
            yield Note(
                f"The fit had no subject, or too few, with the "
                f"{self.design.variables['stratum']} of "
                f"{counted(len(new), 'subject')} ({whose(new)}), so they got {average}. Their "
                "ranking stands, but the level of their predictions is a guess, and the intervals "
                "do not allow for that.",
                True,
                "new_stratum",
                tuple(new),
            )
        yield from self._extrapolations()
        if between := model_file.approximated(self.model, self.times):
            yield Note(
                f"The model's file holds its baseline hazard at a few times only, so predictions "
                f"at {listing(map(r_level, between))} are interpolated, and their intervals do not "
                "allow for that. For exact ones, the model must be saved with those times=.",
                True,
                "interpolated",
            )
        names = (at_time(self.model, time) for time in self.times)
        if late := [name for name in names if predicted[name].isna().any()]:
            yield Note(
                f"{listing(late)} is NaN where the time lies after the stratum's last follow-up, "
                "or after the last time that the model's file holds.",
                True,
                "after_follow_up",
            )

    def _extrapolations(self) -> Iterator[Note]:
        """A new subject often lies a little outside the study, so that passes without a word."""
        own = zip(self.model["variables"], self.design.covariates, strict=True)
        ranges = [
            (x["column"], x["range"], self.design.table[code]) for x, code in own if "range" in x
        ]
        ranges += [
            (x, ends, self.topology[x]) for x, ends in self.model["topology"]["ranges"].items()
        ]
        for name, (low, high), values in ranges:
            # A file's range leaves out the most extreme subjects.
            slack = (high - low) * (1 if _is_coarse(self.model) else 0.5) + 1e-9
            if far := self.subjects.names[~values.between(low - slack, high + slack)].tolist():
                yield Note(
                    f"{name} lies far outside the study, which runs from about {low:.3g} to "
                    f"{high:.3g}, for subject {listing(far, 3)}. That is an extrapolation: check "
                    "the units.",
                    True,
                    "extrapolation",
                    tuple(far),
                )


def at_time(model: Contents, time: float) -> str:
    """The column of the predictions at a time."""
    return f"{'incidence' if model['outcome']['competing'] else 'survival'}_{r_level(time)}"


def applied(
    model: Contents,
    subjects: Subjects,
    rows: pd.DataFrame,
    options: FormulaOptions,
    times: Sequence[float],
) -> Applied:
    check_survival(times, model["outcome"]["family"])
    if model["only_at_times"] and set(times) - set(model["times"]):
        raise InputError(
            f"the model was saved for the times {listing(map(r_level, model['times']), 20)} alone."
        )
    design = _design(model, rows)
    features = build_features(subjects.frame, options)
    _check_diagrams(model, subjects.frame, features)
    topology = model["topology"]
    values = empty_table(aspects.VALUE_COLUMNS)
    if set(topology["chosen"]) - set(USUAL_TOPOLOGY):
        pooled = aspects.pooled_summaries(subjects, features, tuple(topology["horizons"]))
        alike = replace(options, max_filtration=model["diagrams"]["cut_offs"][0])
        values = aspects.subject_aspects(subjects, features, alike, pooled)
    scores = rbridge.call(
        "new_topology",
        features=subjects.lifetimes(features),
        subjects=pd.DataFrame({"n_diagrams": subjects.n_diagrams}),
        aspect_values=values,
        loadings=_table(topology["loadings"]),
        standards=_table(topology["standards"], "aspect"),
        settings=aspects.R_SETTINGS | {"dims": options.dims, "topology": topology["chosen"]},
    )["topology"]
    return Applied(model, subjects, rows, design, features, scores, times)


def _table(columns: dict[str, list[Any]], text: str = "") -> pd.DataFrame:
    return pd.DataFrame(
        {x: pd.Series(own, dtype=str if x == text else float) for x, own in columns.items()}
    )


def _design(model: Contents, rows: pd.DataFrame) -> Design:
    """What goes to R is written afresh from the parsed formula, as in a fit."""
    node = response_formula.parse(model["formula"])[1]
    strata = model["diagrams"]["strata"]
    variables = {"stratum": " / ".join(map(str, strata))}
    levels, names = {"stratum": model["strata"]["levels"]}, {}
    columns = [] if node is None else dict.fromkeys(formula.columns(node))
    for number, (column, own) in enumerate(zip(columns, model["variables"], strict=True), start=1):
        names[column] = name = f"f{number}_" if "levels" in own else f"x{number}"
        variables[name] = own["column"]
        if "levels" in own:
            levels[name] = own["levels"]
    text = "1" if node is None else formula.written(node, names.__getitem__)
    wrapped = tuple(name for column, name in names.items() if column.as_factor)
    design = Design(pd.DataFrame(), variables, levels, text, wrapped=wrapped)

    parts = [column_of(rows, name, "strata").tolist() for name in strata] or [["all"] * len(rows)]
    sites = (
        parts[0] if len(parts) == 1 else [" / ".join(map(str, x)) for x in zip(*parts, strict=True)]
    )
    places = {site: find_level(levels["stratum"], site) for site in set(sites)}
    table = {"unit": np.arange(1, len(rows) + 1)}
    table["stratum"] = np.array([0 if (place := places[x]) is None else place + 1 for x in sites])
    held = model["models"][WITH_TOPOLOGY]["baseline"]["stratum"]
    if 0 in held:  # A file has no baseline for a stratum with few events.
        table["stratum"] *= np.isin(table["stratum"], held)
    table |= {name: _coded(design, rows, name) for name in names.values()}
    return replace(design, table=pd.DataFrame(table))


def _coded(design: Design, rows: pd.DataFrame, name: str) -> Any:
    values = column_of(rows, design.variables[name], "formula").tolist()
    codes = {}
    for value in dict.fromkeys(values):
        try:
            codes[value] = design.code_of(name, value)
        except InputError as error:
            raise InputError(f"{sample_name(rows, values.index(value))}: {error}") from None
    return np.array([codes[value] for value in values])


def _check_diagrams(model: Contents, frame: pd.DataFrame, features: Features) -> None:
    """They must have been made as the fit's were. A dimension that was never computed is not an
    empty one.
    """
    made, diagrams = model["diagrams"], features.diagrams
    for row, diagram in enumerate(diagrams):
        if made["recipes"] and diagram.recipe not in (None, *made["recipes"]):
            raise InputError(
                f"{sample_name(frame, row)}: the diagram was made as {diagram.recipe!r}, but the "
                f"model's as {listing(map(repr, made['recipes']))}. Lifetimes from another "
                "filtration are on another scale. Compute the diagrams as the model's were."
            )
    low, high = (np.inf if cut is None else cut for cut in made["cut_offs"])
    for cut in cut_offs(diagrams, made["max_filtration"]):
        if low == high and not np.isclose(cut, low, rtol=1e-6, atol=0):
            said = ["not cut off" if x == np.inf else f"cut off at {x:g}" for x in (cut, low)]
            raise InputError(
                f"some of the diagrams were {said[0]}, but the model's were {said[1]}. Compute or "
                "read them with the same max_filtration."
            )
    held = {dim for diagram in diagrams for dim in diagram.dims}
    if lacking := [dimension(dim, False) for dim in made["never_empty"] if dim not in held]:
        raise InputError(
            f"the new diagrams do not hold {listing(lacking)}, in which every diagram of the fit "
            "had features. Compute them as those were, or fit again with dims=."
        )
