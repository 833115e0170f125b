"""Splines whose knots coincide, as they do where a score has a floor or a ceiling."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._wording import dimension
from strand_r.inference import formula
from strand_r.inference.design import Design
from strand_r.inference.features import Features
from strand_r.inference.formula import Column, Node, Operation
from strand_r.inference.notes import Note


def coinciding_knots(
    node: Node, design: Design, counts: NDArray[Any] | None = None
) -> Iterator[str]:
    """What is wrong with each such spline. ns() sees each diagram as often as `counts` says."""
    names = {design.variables[x]: x for x in design.covariates if x not in design.levels}

    rows = "diagrams" if counts is None else "features"

    def name_of(column: Column) -> str:
        return design.spelled(names[column.name])

    for call in dict.fromkeys(formula.variables(node)):
        if not isinstance(call, Operation) or call.head != "ns":
            continue
        options = dict(call.options)
        df = int(options.get("df", options.get("", 1)))
        if df < 2 or {"knots", "Boundary.knots"} & options.keys():
            continue
        values = formula.evaluated(call, lambda x: design.table[names[x.name]].to_numpy())
        values = values if counts is None else np.repeat(values, counts)
        knots = np.quantile(values, np.linspace(0, 1, df + 1))
        if np.diff(knots).all():
            continue
        tied = knots[np.argmin(np.diff(knots))]
        inner = formula.written(call.operands[0], name_of)
        advice = f"It has too few values for that: write factor({inner}), or a smaller df."
        if len(distinct := np.unique(values)) > df + 1:
            spread = np.quantile(distinct, np.linspace(0, 1, df + 1)[1:-1])
            short = [float(f"{knot:.3g}") for knot in spread]
            apart = (np.diff([distinct[0], *short, distinct[-1]]) > 0).all()
            shown = ", ".join(f"{knot:.15g}" for knot in (short if apart else spread))
            advice = f"Choose the knots yourself, as in ns({inner}, knots = c({shown}))."
        yield (
            f"the knots of {formula.written(call, name_of)} coincide, because {inner} is {tied:g} "
            f"in {np.mean(values == tied):.0%} of the {rows}. {advice}"
        )


def knot_notes(node: Node, design: Design, features: Features) -> Iterator[Note]:
    """A fit takes its knots from the features, and they can coincide there alone."""
    for dim in features.scales:
        counts = features.counts["n_features"][features.counts["dim"] == dim].to_numpy()
        for text in coinciding_knots(node, design, counts) if counts.any() else ():
            yield Note(f"{dimension(dim)}: {text}", warn=True, check="knots")
