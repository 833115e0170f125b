"""What every result can do: show itself, write itself, and hand itself to R."""

import os
from pathlib import Path
from typing import Any, ClassVar, Literal, get_args

import pandas as pd

from strand_r import rbridge
from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r._extras import require
from strand_r._files import StrPath, replacing, write_text
from strand_r.errors import InputError
from strand_r.inference.results import BaseResults
from strand_r.report import export_folder, findings, html, latex, r_export, scenarios, text
from strand_r.report.images import drawn
from strand_r.report.methods import written
from strand_r.report.outline import Report
from strand_r.report.relabelled import Labels
from strand_r.report.sections import Figures, Section, View

_PRINT_DPI = 600


class Reported(BaseResults):
    _question: ClassVar[type[Report]]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __repr__(self) -> str:
        return text.render(self.sections("text"))

    def _repr_html_(self) -> str:
        return html.cell(self.sections("cell"))

    def _repr_markdown_(self) -> str:
        """For R Markdown, which would otherwise call `to_html` without a path."""
        return self.to_markdown()

    @documented
    def sections(
        self,
        view: View = "page",
        *,
        title: str | None = None,
        describe: pd.DataFrame | None = None,
        labels: Labels = None,
        sensitivity: pd.DataFrame | None = None,
    ) -> list[Section]:
        """The result in parts, for a renderer of your own.

        Parameters
        ----------
        view : {"page", "paper", "cell", "text"}
            The whole report, or what a manuscript, a notebook or a terminal shows.

        Returns
        -------
        list
            Its tables, figures and prose, in their order.

        >>> result.sections("text")[0]
        Title(text='Persistence diagrams by group')
        """
        check_choice("view", view, get_args(View))
        report = self._question(self, labels, describe)
        more = [] if sensitivity is None else scenarios.sections(report, sensitivity)
        appendix = report.appendix(self._listing()) if view == "page" else []
        return report.sections(view, title, more) + appendix

    @property
    def _export(self) -> r_export.Export:
        return self._question.export

    def _listing(self) -> str:
        return self.r_code

    @property
    def conclusion(self) -> str:
        """The primary result, as a paragraph that a paper's results section can take."""
        report = self._question(self)
        return findings.conclusion(report.findings(), report.alpha)

    @property
    def verdict(self) -> tuple[str, ...]:
        """A paragraph for each primary finding, and then for each secondary one."""
        report = self._question(self)
        return findings.verdict(report.findings(), report.secondary(), report.alpha)

    @property
    def methods(self) -> str:
        """The methods for a paper, from the record of this run, and their references."""
        paragraphs, references = written(self._question(self).methods())
        return "\n\n".join([*paragraphs, "\n".join(["References", *references])])

    @property
    def r_code(self) -> str:
        """The analysis in plain R, from your own table: the analysis.R of `export_r`."""
        return r_export.script(self, self._question.export)

    @documented
    def export_r(self, folder: StrPath) -> Path:
        """Write your table and the result's as CSV, with R scripts that check the result.

        Parameters
        ----------
        folder : str or Path
            Where to write. An earlier export there is replaced as a whole, or not at all.

        Returns
        -------
        Path
            That of `analysis.R`, which needs only R and `survival`.

        >>> result.export_r("export").name
        'analysis.R'
        """
        with export_folder.writing(folder, self._export.question) as draft:
            self._write_export(draft)
        return Path(folder).expanduser() / export_folder.SCRIPT

    def _write_export(self, folder: Path) -> None:
        r_export.write(self, self._question.export, folder)

    @documented
    def to_r(self) -> Any:
        """R's own fitted objects and their data, under your names.

        The export holds the same list as objects.rds, which serves where rpy2 cannot load R.

        Returns
        -------
        rpy2 list
            In a notebook, `%%R -i fits` then gives `fits$H1$coxph`, or for a prognosis
            `fits$with_topology$coxph`.

        >>> fits = result.to_r()
        """
        if (objects := self._question.export.objects) is None:
            raise InputError("a validation fits no model. Hand R its table `predictions` instead.")
        return rbridge.fetch(*objects(self))

    @documented
    def to_html(
        self,
        path: StrPath,
        *,
        title: str | None = None,
        describe: pd.DataFrame | None = None,
        labels: Labels = None,
        sensitivity: pd.DataFrame | None = None,
    ) -> Path:
        """Write the main text and its supplement as one self-contained page.

        Returns
        -------
        Path

        >>> path = result.to_html("report.html", labels={"case": "Patients"})
        """
        target = _file(path)
        page = self.sections(title=title, describe=describe, labels=labels, sensitivity=sensitivity)
        write_text(target, html.page(page))
        return target

    @documented
    def to_docx(
        self,
        path: StrPath,
        *,
        title: str | None = None,
        describe: pd.DataFrame | None = None,
        labels: Labels = None,
        sensitivity: pd.DataFrame | None = None,
    ) -> Path:
        """Write the report as a Word document with editable tables. Needs python-docx.

        Returns
        -------
        Path

        >>> path = result.to_docx("report.docx")
        """
        target = _file(path)
        require("docx", "to_docx")
        from strand_r.report import word

        page = self.sections(title=title, describe=describe, labels=labels, sensitivity=sensitivity)
        with replacing(target) as draft:
            draft.write_bytes(word.render(page))
        return target

    @documented
    def save_figures(
        self,
        folder: StrPath,
        *,
        format: Literal["pdf", "svg", "png"] = "pdf",
        labels: Labels = None,
        sensitivity: pd.DataFrame | None = None,
    ) -> list[Path]:
        """Write the report's figures as files such as figure_1.pdf, and their captions.txt.

        Parameters
        ----------
        folder, format : str or Path, {"pdf", "svg", "png"}
            Where to write them, and in which format.

        Returns
        -------
        list of Path

        >>> result.save_figures("figures")[0].name
        'figure_1.pdf'
        """
        check_choice("format", format, ("pdf", "svg", "png"))
        files, captions = {}, []
        for figures in self.sections(labels=labels, sensitivity=sensitivity):
            if isinstance(figures, Figures):
                images, caption = drawn(figures, format, _PRINT_DPI)
                captions.append(f"{figures.title}. {caption}\n")
                for number, image in enumerate(images, start=1):
                    part = f"_{number}" if len(images) > 1 else ""
                    files[f"figure_{figures.number}{part}.{format}"] = image.content
        files["captions.txt"] = "\n".join(captions).encode()
        for name, content in files.items():
            with replacing(Path(folder).expanduser() / name) as draft:
                draft.write_bytes(content)
        return [Path(folder).expanduser() / name for name in files]

    @documented
    def to_latex(
        self, path: StrPath | None = None, *, table: str | None = None, labels: Labels = None
    ) -> str:
        """What `print` shows, and the notes, as LaTeX that needs array, booktabs and graphicx.

        Returns
        -------
        str
            The text, which is also written to any `path`.

        >>> latex = result.to_latex(table="primary")
        """
        return _also_written(latex.render(self._for_paper(table, labels)), path)

    @documented
    def to_markdown(
        self, path: StrPath | None = None, *, table: str | None = None, labels: Labels = None
    ) -> str:
        """What `print` shows, and the notes, as Markdown.

        Returns
        -------
        str
            The text, which is also written to any `path`.

        >>> markdown = result.to_markdown(table="subjects")
        """
        return _also_written(text.markdown(self._for_paper(table, labels)), path)

    def _for_paper(self, table: str | None, labels: Labels) -> list[Section]:
        if table is None:
            return self.sections("paper", labels=labels)
        return [self._question(self, labels).table(table)]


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
