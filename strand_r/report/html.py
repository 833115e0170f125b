"""A result as HTML: the view under a notebook cell, and the page that stands alone."""

import re
from collections.abc import Callable
from typing import Any

import jinja2
from markupsafe import Markup, escape

from strand_r.inference.results import Results
from strand_r.report import labels, methods, r_export, settings, tables
from strand_r.report.figures import contrasts, forest, hazard, permutations, survival
from strand_r.report.images import Image, embed
from strand_r.report.numbers import INFINITE_SE
from strand_r.report.verdict import verdict


def cell(result: Results) -> str:
    return _render("cell.html.jinja", result, _without_mathematics, curves=_curves(result, "png"))


def page(result: Results, title: str | None = None) -> str:
    return _render(
        "page.html.jinja",
        result,
        labels.plain,
        title=settings.title(result) if title is None else title,
        figures=_figures(result),
        tables={name: build(result) for name, build in tables.BY_NAME.items()},
        several=len(labels.group_labels(result)) > 2,
        strata=labels.strata_name(result),
        methods=methods.paragraph(result),
        versions={name: x for name, x in result.provenance["versions"].items() if x},
        r_code=r_export.script(result),
        r_output="\n".join(map(labels.plain, result.r_output.expandtabs().split("\n"))),
    )


def _render(template: str, result: Results, text: Callable[[object], str], **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("strand_r.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"text": text, "plain": labels.plain, "number": _number}
    shared = {
        "title": settings.title(result),
        "settings": settings.describe(result),
        "summary": tables.summary(result),
        "verdict": verdict(result),
        "notes": result.notes,
    }
    return environment.get_template(template).render(shared | values)


def _without_mathematics(value: object) -> Markup:
    """Escaped, and safe from Jupyter's MathJax, which joins no delimiters across elements."""
    return Markup(re.sub(r"[$\\]", r"<span>\g<0></span>", str(escape(labels.plain(value)))))


def _number(text: str) -> str:
    return re.sub(r"(?<!e)-", "\N{MINUS SIGN}", text)


def _dims_with(table: Any) -> list[int]:
    return [int(dim) for dim in table["dim"].unique()]


def _curves(result: Results, kind: str) -> list[Image]:
    return [
        embed(kind, f"Survival curves of the groups in H{dim}", survival.plot_curves, result, dim)
        for dim in _dims_with(result.curves)
    ]


def _figures(result: Results) -> dict[str, list[Image]]:
    """Panels with nothing to draw are left out: the tables and notes account for them."""

    def by_dim(name: str, plot: Any, table: Any, **options: Any) -> list[Image]:
        dims = _dims_with(table)
        return [embed("svg", f"{name} in H{dim}", plot, result, dim, **options) for dim in dims]

    def by_pair(name: str, plot: Any, table: Any) -> list[Image]:
        return [
            embed("svg", f"{name}, H{dim}, {group}", plot, result, dim, groups=[group])
            for group in labels.group_labels(result)[1:]
            for dim in _dims_with(table[table["group"].isin([group])])
        ]

    estimated = result.summary[result.summary["se"] < INFINITE_SE]
    ratios = []
    if len(labels.group_labels(result)) > 2:
        ratios = by_dim("Hazard ratios", forest.plot_forest, estimated)
    elif not estimated.empty:
        ratios = [embed("svg", "Hazard ratios", forest.plot_forest, result)]
    standardised = []
    if labels.is_stratified(result):
        name = "Standardised curves"
        standardised = by_dim(name, survival.plot_curves, result.standardised, standardised=True)
    return {
        "curves": _curves(result, "svg"),
        "standardised": standardised,
        "forest": ratios,
        "difference": by_pair("Difference of curves", contrasts.plot_difference, result.difference),
        "schoenfeld": by_pair("Schoenfeld residuals", contrasts.plot_schoenfeld, estimated),
        "loglog": by_dim("Log-log curves", hazard.plot_loglog, estimated),
        "permutations": by_dim(
            "Permutation distribution", permutations.plot_permutations, result.permutations
        ),
    }
