"""Results as text, figures, pages and an R script.

The figures of one result are its methods. Those here draw something else.
"""

from functools import partial
from typing import TYPE_CHECKING

from strand_r import _lazy

# They load on first use, so that nothing in this folder depends on a question.
if TYPE_CHECKING:
    from strand_r.questions.compare.plots.power import plot_power as plot_power
    from strand_r.report.figures.features import plot_diagram as plot_diagram
    from strand_r.report.figures.features import plot_features as plot_features
    from strand_r.report.scenarios import plot_sensitivity as plot_sensitivity
else:
    __getattr__ = partial(_lazy.load, __name__, _lazy.typed_imports(__name__))

__all__ = ["plot_diagram", "plot_features", "plot_power", "plot_sensitivity"]


def __dir__() -> list[str]:
    return __all__
