"""Predictions for new subjects, from the tables of a fit."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._checks import check_positive, one_or_several
from strand_r._wording import dimension, listing
from strand_r.errors import InputError, StrandWarning
from strand_r.inference.cohorts import as_cohorts, column_of, find_column, sample_name
from strand_r.inference.features import Features, build_features
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.fitting import r_settings
from strand_r.questions.prognosis.options import lifetime_options
from strand_r.questions.prognosis.results import WITH_TOPOLOGY, PrognosisResults
from strand_r.questions.prognosis.subjects import Subjects, find_subjects


def predict(
    result: PrognosisResults,
    cohorts: pd.DataFrame | Mapping[Any, Any],
    *,
    times: float | Iterable[float] | None = None,
) -> pd.DataFrame:
    """Predict each subject of `cohorts` from the model with topology. No outcome is needed.

    The grids, components and coefficients are the fit's own, so compute the diagrams in the same
    way. The columns are `subject`, `linear_predictor` and, by the kind of outcome,
    `relative_hazard`, `probability` or `expected`. For survival, each of `times` adds the chance of
    lasting beyond it, as `survival_365` and so on.
    """
    settings, design, family = result.provenance["settings"], result.design, result.outcome.family
    ends = [] if times is None else [check_positive("times", x) for x in one_or_several(times)]
    if times is not None and family != "survival":
        raise InputError(f"times applies to a survival outcome, and this one is {family}.")
    roles: dict[Hashable, str] = {design.variables[name]: "formula" for name in design.covariates}
    roles |= dict.fromkeys(settings["strata"], "strata")
    frame = as_cohorts(cohorts, "group", [*roles, settings["cluster"]])
    subjects = find_subjects(frame, _cluster(frame, settings["cluster"]))
    rows = subjects.rows(roles)
    new = pd.DataFrame(
        {name: _coded(result, rows, name) for name in design.table if name != "unit"}
    )
    shared = ("dims", "essential", "max_filtration", "weighting", "max_features")
    features = build_features(
        frame, lifetime_options(cluster=None, **{name: settings[name] for name in shared})
    )
    _check_dims(result, features)
    effects = result.effects[result.effects["model"] == WITH_TOPOLOGY]
    strata = pd.Index(design.levels["stratum"], tupleize_cols=False)
    tables = rbridge.call(
        "predict_outcome",
        features=subjects.lifetimes(features),
        new=new.assign(n_diagrams=subjects.n_diagrams),
        subjects=design.table,
        loadings=result.loadings,
        baseline=result.baseline.assign(stratum=strata.get_indexer(result.baseline["stratum"]) + 1),
        settings=r_settings(settings, design, result.outcome)
        | {
            "coef": effects["coef"].to_numpy(dtype=float),
            "topology": np.array(effects["coefficient"][effects["dim"].notna()], dtype=str),
            "times": np.array(ends, dtype=float),
        },
    )
    predicted = tables["predicted"]
    if not (known := np.isfinite(predicted["linear_predictor"])).all():
        whose = sample_name(rows, int(np.argmin(known)))
        raise InputError(f"{whose}: the formula has no finite value at these covariates.")
    if family == "binary":
        predicted = predicted.rename(columns={"expected": "probability"})
    if ends:
        survival = tables["survival"]["value"].to_numpy().reshape(len(ends), -1)
        predicted = predicted.assign(
            **{f"survival_{r_level(end)}": own for end, own in zip(ends, survival, strict=True)}
        )
    for text in _doubts(result, subjects, new, predicted, tables["topology"]):
        warnings.warn(text, StrandWarning, stacklevel=2)
    return pd.concat([subjects.names.rename("subject"), predicted], axis="columns")


def _cluster(frame: pd.DataFrame, fitted: Hashable) -> Hashable:
    """A fit that joined diagrams by `subject` can still predict a frame without that column."""
    by_default = str(fitted).lower() == "subject" and find_column(frame, fitted) not in frame
    return None if by_default else fitted


def _coded(result: PrognosisResults, rows: pd.DataFrame, name: str) -> list[float]:
    design, column = result.design, result.design.variables[name]
    if name == "stratum":
        strata = result.provenance["settings"]["strata"]
        parts = [column_of(rows, own, "strata").tolist() for own in strata] or [["all"] * len(rows)]
        joined = [" / ".join(map(str, cell)) for cell in zip(*parts, strict=True)]
        values = joined if len(parts) > 1 else parts[0]
    else:
        values = column_of(rows, column, "formula").tolist()
    codes = {}
    for value in dict.fromkeys(values):
        try:
            codes[value] = design.code_of(name, value)
        except InputError as error:
            raise InputError(f"{sample_name(rows, values.index(value))}: {error}") from None
    return [codes[value] for value in values]


def _check_dims(result: PrognosisResults, features: Features) -> None:
    """A dimension that was never computed is not an empty one."""
    held = {dim for diagram in features.diagrams for dim in diagram.dims}
    sizes = result.diagrams.groupby("dim")["n_features"].min()
    if lacking := [dimension(dim, False) for dim in sizes.index[sizes > 0] if dim not in held]:
        raise InputError(
            f"the new diagrams do not hold {listing(lacking)}, in which every diagram of the fit "
            "had features. Compute them as those were, or fit again with dims=."
        )


def _doubts(
    result: PrognosisResults,
    subjects: Subjects,
    new: pd.DataFrame,
    predicted: pd.DataFrame,
    topology: pd.DataFrame,
) -> Iterator[str]:
    """A new subject will often lie a little outside the study, so that passes without a word."""
    design = result.design
    numeric = [name for name in design.covariates if name not in design.levels]
    pairs = [(design.variables[name], design.table[name], new[name]) for name in numeric]
    for name, seen, values in [*pairs, *((x, result.scores[x], topology[x]) for x in topology)]:
        low, high = seen.min(), seen.max()
        slack = (high - low) / 2 + 1e-9
        if len(far := subjects.names[~values.between(low - slack, high + slack)]):
            yield (
                f"{name} lies far outside the study, which runs from {low:.3g} to {high:.3g}, for "
                f"subject {listing(far, 3)}. That is an extrapolation: check the units."
            )
    if late := [name for name in predicted if predicted[name].isna().any()]:
        yield f"{listing(late)} is NaN where the time lies after the stratum's last follow-up."
