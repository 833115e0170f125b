"""A fitted model that holds no patient, and can be saved, loaded and applied."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from strand_r._files import StrPath
from strand_r._wording import counted
from strand_r.errors import StrandWarning
from strand_r.questions.prognosis.options import check_times
from strand_r.questions.prognosis.results import WITH_TOPOLOGY, PrognosisResults
from strand_r.questions.prognosis.saved import model_file, predicting
from strand_r.questions.prognosis.saved.validating import Validation, validate

Times = float | Iterable[float] | None


@dataclass(frozen=True, eq=False, repr=False)
class PrognosticModel:
    """What `load_model` returns. `contents` is the saved file, which docs/models.md describes."""

    contents: dict[str, Any]
    _fit: PrognosisResults | None = None

    def _shared(self) -> dict[str, Any]:
        """A fit's own model is exact, and so gives its patients away."""
        return self.contents if self._fit is None else model_file.shared_contents(self._fit)

    def __reduce__(self) -> tuple[Any, ...]:
        return PrognosticModel, (self._shared(),)

    def __repr__(self) -> str:
        study, warned = self.contents["study"], self.contents["warnings"]
        events = f" with {counted(study['n_events'], 'event')}" * bool(study["n_events"])
        lines = [
            f"A model of {self.contents['formula']}, with topology "
            f"({', '.join(self.contents['topology']['columns']) or 'none'}).",
            f"It was fitted to {counted(study['n_subjects'], 'subject')}{events}.",
        ]
        return "\n".join([*lines, *(f"Warning: {text}" for text in warned)])

    def predict(
        self,
        cohorts: pd.DataFrame | Mapping[Any, Any],
        *,
        times: Times = None,
        intervals: bool = True,
    ) -> pd.DataFrame:
        """Predict each subject of `cohorts` from the model with topology. No outcome is needed.

        The columns are `subject`, `linear_predictor` and, by the kind of outcome,
        `relative_hazard`, `probability` or `expected`. For survival, each of `times` adds the
        chance of lasting beyond it, as `survival_365`, or with competing events the risk by then,
        as `incidence_365`. `intervals` adds their limits, as `survival_365_low` and `_high`.
        """
        applied = predicting.apply_to(self.contents, cohorts, check_times(times))
        table = applied.predictions(WITH_TOPOLOGY, intervals)
        for note in applied.notes(table):
            warnings.warn(note.text, StrandWarning, stacklevel=2)
        return table

    def validate(
        self,
        cohorts: pd.DataFrame | Mapping[Any, Any],
        *,
        times: Times = None,
        missing: str = "error",
    ) -> Validation:
        """Measure the model's accuracy in another cohort, beside that of its clinical terms alone.

        Nothing is refitted. The cohorts need the outcome, under the names and codes of the fit.
        `times` are by default the fit's own.
        """
        chosen = check_times(self.contents["times"] if times is None else times)
        return validate(self.contents, cohorts, chosen, missing)

    def save(self, path: StrPath) -> Path:
        contents = self._shared()
        if contents[model_file.FORMAT] == model_file.STEPWISE:
            warnings.warn(
                "This model is of format 1, from which patients can be worked out. To share it, "
                "save it again from its fit.",
                StrandWarning,
                stacklevel=2,
            )
        return model_file.write(contents, path)


def load_model(path: StrPath) -> PrognosticModel:
    """Read the file that `Prognosis.save_model` wrote. Nothing in it is run as code."""
    return PrognosticModel(model_file.read(path))
