"""Results as text, figures, pages and an R script.

The figures of one result are its methods. Those here draw something else.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from strand_r.questions.compare.plots.power import plot_power as plot_power
    from strand_r.report.figures.diagram import plot_diagram as plot_diagram
    from strand_r.report.figures.features import plot_features as plot_features
    from strand_r.report.scenarios import plot_sensitivity as plot_sensitivity

# They load on first use, so that nothing in this folder depends on a question.
_HOMES = {
    "plot_diagram": "report.figures.diagram",
    "plot_features": "report.figures.features",
    "plot_power": "questions.compare.plots.power",
    "plot_sensitivity": "report.scenarios",
}
__all__ = ["plot_diagram", "plot_features", "plot_power", "plot_sensitivity"]


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'strand_r.report' has no attribute {name!r}")
    return getattr(import_module(f"strand_r.{_HOMES[name]}"), name)


if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
