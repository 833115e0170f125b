"""Results as text, figures, pages and an R script.

The figures of one result are its methods. Those here draw something else.
"""

from strand_r.report.figures.diagram import plot_diagram
from strand_r.report.figures.features import plot_features
from strand_r.report.figures.forest import plot_sensitivity
from strand_r.report.figures.power import plot_power

__all__ = ["plot_diagram", "plot_features", "plot_power", "plot_sensitivity"]
