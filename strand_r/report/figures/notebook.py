"""A figure that appears once under a notebook cell."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure


class ShownOnce(Figure):
    """Jupyter shows a cell's value and then every open figure, which would be this one twice."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return {}
