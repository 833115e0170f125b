"""`Comparison`: the tables of a result, with the ways to show and export them."""

import os
from pathlib import Path

from strand_r._files import StrPath, write_text
from strand_r.errors import InputError
from strand_r.inference.results import Results
from strand_r.report import html, latex, markdown, methods, r_export, text
from strand_r.report.figures import contrasts, forest, hazard, permutations, survival
from strand_r.report.verdict import verdict


class Comparison(Results):
    """The result of `compare`: a frozen, picklable value. `Results` lists its tables.

    Each plot method returns its figure, or draws one panel on `ax` and returns that.
    """

    plot = survival.plot_curves
    plot_strata = survival.plot_strata
    plot_difference = contrasts.plot_difference
    plot_schoenfeld = contrasts.plot_schoenfeld
    plot_cumulative_hazard = hazard.plot_cumulative_hazard
    plot_loglog = hazard.plot_loglog
    plot_density = hazard.plot_density
    plot_forest = forest.plot_forest
    plot_permutations = permutations.plot_permutations

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Comparison cannot be changed")

    def __repr__(self) -> str:
        return text.render(self)

    def _repr_html_(self) -> str:
        return html.cell(self)

    @property
    def verdict(self) -> tuple[str, ...]:
        """The conclusion in plain words, a paragraph for each finding."""
        return verdict(self)

    @property
    def methods(self) -> str:
        """A methods paragraph for a paper, with this run's settings and versions."""
        return methods.paragraph(self)

    @property
    def r_code(self) -> str:
        """The script that `export_r` writes."""
        return r_export.script(self)

    def export_r(self, folder: StrPath) -> Path:
        """Write every table as CSV, and an `analysis.R` that reproduces and checks them.

        Returns the script's path. It needs only R and `survival`.
        """
        return r_export.export(self, folder)

    def to_html(self, path: StrPath, *, title: str | None = None) -> Path:
        """Write the full report as one self-contained page, and return its path.

        An earlier file is replaced only once the new one is complete.
        """
        target = _file(path)
        write_text(target, html.page(self, title))
        return target

    def to_latex(self, path: StrPath | None = None, *, table: str | None = None) -> str:
        """The main table, settings, verdict and notes as LaTeX, also written to `path` if given.

        `table` asks for one table alone: "summary", "pairwise", "groups", "subjects", "features",
        "cox", "diagnostics", "bands" or "omnibus". Load array, booktabs and graphicx.
        """
        return _also_written(latex.render(self, table), path)

    def to_markdown(self, path: StrPath | None = None, *, table: str | None = None) -> str:
        """The same as `to_latex`, in Markdown."""
        return _also_written(markdown.render(self, table), path)


def _file(path: StrPath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, not a {type(path).__name__}.")
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name the file to write in it.")
    return target


def _also_written(content: str, path: StrPath | None) -> str:
    if path is not None:
        write_text(_file(path), content)
    return content
