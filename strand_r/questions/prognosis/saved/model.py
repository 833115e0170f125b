"""A fitted model that holds no patient, and can be saved, loaded and applied."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from strand_r import rbridge
from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._wording import counted, listing
from strand_r.diagrams.scan import STATED_UNIT
from strand_r.errors import InputError, warn_user
from strand_r.inference.asking import Options, Study, check_options
from strand_r.inference.cohorts import as_cohorts, find_column, sample_names
from strand_r.inference.file_checks import incomplete_notes
from strand_r.inference.notes import Note
from strand_r.questions.prognosis.fitting import ask_of_patients, read_patients
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.questions.prognosis.saved import model_file
from strand_r.questions.prognosis.saved.validating import Validation

Times = float | Iterable[float] | None
_OF_DIAGRAMS = ("dims", "essential", "max_filtration", "weighting", "strata", "cluster")
# Sizes that the user gave may well be millimetres. If not, R finds that the topology differs.
_LENGTHS = {"distances in mm", f"distances in {STATED_UNIT}"}


@documented
@dataclass(frozen=True, eq=False, repr=False)
class PrognosticModel:
    """What `load_model` returns.

    Attributes
    ----------
    contents : dict
        The saved file, which docs/models.md describes.

    >>> outcome.model.contents["study"]
    {'n_subjects': 40, 'n_events': 20}
    """

    contents: dict[str, Any]
    _fit: PrognosisResults | None = None

    def _shared(self) -> dict[str, Any]:
        """A fit's own model is exact, and so gives its patients away."""
        if self._fit is None:
            return self.contents
        return model_file.contents_of(self._fit, shared=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return PrognosticModel, (self._shared(),)

    def __repr__(self) -> str:
        study, warned = self.contents["study"], self.contents["warnings"]
        events = f" with {counted(study['n_events'], 'event')}" if study["n_events"] else ""
        lines = [
            f"A model of {self.contents['formula']}, with topology "
            f"({', '.join(self.contents['topology']['columns']) or 'none'}).",
            f"It was fitted to {counted(study['n_subjects'], 'subject')}{events}.",
        ]
        return "\n".join([*lines, *(f"Warning: {text}" for text in warned)])

    @documented
    def predict(
        self,
        cohorts: pd.DataFrame | Mapping[Any, Any],
        *,
        times: Times = None,
        intervals: bool = True,
        missing: str = "error",
    ) -> pd.DataFrame:
        """Predict each subject of `cohorts` from the model with topology. No outcome is needed.

        Parameters
        ----------
        cohorts
            The new subjects, with the fit's covariates.
        times
            For survival, each adds the chance of lasting beyond it, as `survival_365`, or with
            competing events the risk by then, as `incidence_365`.
        intervals
            Whether to add limits, as `survival_365_low` and `survival_365_high`.
        missing
            "drop" leaves out, with a warning, the subjects that lack a covariate.

        Returns
        -------
        pandas.DataFrame
            `subject`, `linear_predictor` and, by the kind of outcome, `relative_hazard`,
            `probability` or `expected`. Each subject has the index label of its first row.

        >>> len(outcome.model.predict(cohorts.head(2)))
        2
        """
        patients = self._patients(cohorts, "predict", times=times, missing=missing)
        for note in (*_recipe_notes(self.contents, patients), *incomplete_notes(patients.cases)):
            warn_user(note.text)
        crossing, settings = patients.crossing(), patients.options.settings
        table: pd.DataFrame = rbridge.call(
            "predict.strand_model",
            object=self.contents,
            newdata=crossing.cohorts(patients.diagrams),
            times=settings["times"],
            intervals=bool(intervals),
        )
        frame = patients.cases.frame
        column = find_column(frame, settings["cluster"] or "subject")
        table["subject"] = crossing.labels(str(column), table["subject"])
        rows = frame.index[~frame[column].duplicated()] if len(table) < len(frame) else frame.index
        table = patients.cases.with_own_index(table.set_axis(rows), cohorts)
        return table if column in frame else table.assign(subject=table.index.to_flat_index())

    @documented
    def validate(
        self,
        cohorts: pd.DataFrame | Mapping[Any, Any],
        *,
        times: Times = None,
        missing: str = "error",
    ) -> Validation:
        """Measure the model's accuracy in another cohort, beside that of its clinical terms alone.

        Parameters
        ----------
        cohorts
            Other subjects, with the outcome under the names and codes of the fit.
        times
            When to measure risks; by default at the model's own times.
        missing
            As in `predict`.

        Returns
        -------
        Validation
            The measures, for which nothing was refitted, and their report.

        >>> others = strand_r.simulate.multisite(20, hr=2, n_sites=2, n_features=20, seed=1)
        >>> validation = outcome.model.validate(others)
        """
        model = self.contents
        times = model["times"] if times is None else times
        patients = self._patients(cohorts, "validate", times=times, missing=missing)
        for_r = {"model": model, "times": patients.options.settings["times"], "missing": missing}
        patients = replace(patients, options=replace(patients.options, for_r=for_r))
        fields = ask_of_patients(patients, *_recipe_notes(self.contents, patients))
        names, provenance = fields["subjects"]["subject"], fields["provenance"]
        fields["predictions"]["subject"] = pd.concat([names, names], ignore_index=True)
        # Only a model that is fit for sharing is kept whole, since the export then holds it.
        summary = {x: model.get(x) for x in ("formula", "study", "development")}
        provenance["model"] = model if model[model_file.FORMAT] == model_file.VERSION else summary
        [n_groups] = (summary["development"] or {}).get("n_groups", [2])
        provenance["settings"] |= {"cause": model["outcome"]["cause"], "n_groups": int(n_groups)}
        fields["r_output"] = ""
        return Validation(**fields)

    @documented
    def save(self, path: StrPath) -> Path:
        """Write the model to `path`, as `Prognosis.save_model` does.

        Returns
        -------
        pathlib.Path

        >>> outcome.model.save("model.json").name
        'model.json'
        """
        contents = self._shared()
        if contents[model_file.FORMAT] == model_file.STEPWISE:
            warn_user(
                "This model is of format 1, from which patients can be worked out. To share it, "
                "save it again from its fit."
            )
        return model_file.write(contents, path)

    def _options(self, **given: Any) -> Options:
        """The fit's own options and those given, checked."""
        model = self.contents
        given |= {name: model["diagrams"][name] for name in _OF_DIAGRAMS}
        given |= {name: model[name] for name in ("formula", "confidence_level")}
        given |= {"ties": model["outcome"]["ties"], "reference": None, "seed": 0, "progress": False}
        return check_options("prognosis", given)

    def _patients(self, cohorts: Any, question: str, **given: Any) -> Study:
        """The cohorts of `question`, "predict" or "validate". A fit that joined diagrams by
        `subject` can still predict a frame without that column.
        """
        options = replace(self._options(**given), question=question)
        frame, cluster = as_cohorts(cohorts, "group", options.columns), options.settings["cluster"]
        if str(cluster).lower() == "subject" and find_column(frame, cluster) not in frame:
            options.settings["cluster"] = None
        if question == "predict":
            options = replace(options, outcome_columns=())
        return read_patients(frame, options)


def _recipe_notes(model: dict[str, Any], patients: Study) -> Iterator[Note]:
    """Only Python knows how diagrams were made, and of what."""
    for key, values in pd.DataFrame(map(model_file.origin_of, patients.diagrams)).items():
        fitted = model["diagrams"].get(key) or ()
        alike = _LENGTHS if _LENGTHS & set(fitted) else set()
        if fitted and (others := sorted(set(values.dropna()) - set(fitted) - alike)):
            how = ", with voxel_size= in their units" if key == "units" else ""
            yield Note(
                f"The model's diagrams were of {listing(fitted)}, but "
                f"{values.isin(others).sum():,} of these are of {listing(others)}. Unless that is "
                f"the same thing, the model does not apply. Compute them as the model's were{how}.",
                True,
                f"other_{key}",
            )
    recipes = model["diagrams"]["recipes"]
    made = listing(map(repr, recipes))
    for row, diagram in enumerate(patients.diagrams if recipes else ()):
        if diagram.recipe not in (None, *recipes):
            raise InputError(
                f"{sample_names(patients.cases.frame)[row]}: the diagram was made as "
                f"{diagram.recipe!r}, but the model's as {made}. Lifetimes from another "
                "filtration are on another scale. Compute the diagrams as the model's were."
            )
    if recipes and any(diagram.recipe is None for diagram in patients.diagrams):
        yield Note(
            f"The model's diagrams were made as {made}, and these do not say how they were made. "
            "Check that it was the same way.",
            True,
            "unknown_recipe",
        )


@documented
def load_model(path: StrPath) -> PrognosticModel:
    """Read the file that `Prognosis.save_model` wrote. Nothing in it is run as code.

    Parameters
    ----------
    path
        The file. One that was edited since is refused.

    Returns
    -------
    PrognosticModel

    >>> model = strand_r.load_model(outcome.save_model("model.json"))
    >>> list(model.predict(cohorts, intervals=False))
    ['subject', 'linear_predictor', 'probability']
    """
    return PrognosticModel(model_file.read(path))
