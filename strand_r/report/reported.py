"""What every result can do: show itself, write itself, and hand itself to R."""

import os
from pathlib import Path
from typing import Any, ClassVar, Literal

import pandas as pd

from strand_r import rbridge
from strand_r._checks import check_choice
from strand_r._extras import require
from strand_r._files import StrPath, replacing, write_text
from strand_r.errors import InputError
from strand_r.inference.results import BaseResults
from strand_r.report import export_folder, html, latex, r_export, scenarios, text
from strand_r.report.images import drawn
from strand_r.report.methods import Methods
from strand_r.report.outline import Question, appendix, named_table, outline
from strand_r.report.relabelled import Labels, relabelled
from strand_r.report.sections import Figures, Section, View
from strand_r.report.subjects import described

_PRINT_DPI = 600


class Reported(BaseResults):
    _question: ClassVar[Question]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __repr__(self) -> str:
        return text.render(self.sections("text"))

    def _repr_html_(self) -> str:
        return html.cell(self.sections("cell"))

    def _repr_markdown_(self) -> str:
        """For R Markdown, which would otherwise call `to_html` without a path."""
        return self.to_markdown()

    def sections(
        self,
        view: View = "page",
        *,
        title: str | None = None,
        describe: pd.DataFrame | None = None,
        labels: Labels = None,
        sensitivity: pd.DataFrame | None = None,
    ) -> list[Section]:
        """The result as a list of tables, plots and prose, for any renderer."""
        shown, question = self._shown(labels, describe), self._question
        code = appendix(question, self._listing(), self.r_output) if view == "page" else ()
        more = () if sensitivity is None else scenarios.sections(shown, sensitivity)
        return outline(question, shown, view, title, code, more)

    def _shown(self, labels: Labels = None, describe: pd.DataFrame | None = None) -> Any:
        return relabelled(described(self, describe), labels)

    def _listing(self) -> str:
        return self.r_code

    @property
    def conclusion(self) -> str:
        """The primary result, as a paragraph that a paper's results section can take."""
        return self._question.conclusion(self._shown())

    @property
    def verdict(self) -> tuple[str, ...]:
        """A paragraph for each primary finding, and then for each secondary one."""
        return self._question.verdict(self._shown())

    @property
    def methods(self) -> str:
        """The methods for a paper, from the record of this run, and their references."""
        return str(Methods.of(self._question.methods(self._shown())))

    @property
    def r_code(self) -> str:
        """The analysis in plain R, from your own table: the analysis.R of `export_r`."""
        return r_export.script(self, self._question.export)

    def export_r(self, folder: StrPath) -> Path:
        """Write your table and the result's as CSV, with R scripts that check the result.

        Returns the path of `analysis.R`, which needs only R and `survival`. An earlier export in
        the folder is replaced as a whole, or not at all.
        """
        with export_folder.writing(folder, self._question.export.question) as draft:
            self._write_export(draft)
        return Path(folder).expanduser() / export_folder.SCRIPT

    def _write_export(self, folder: Path) -> None:
        r_export.write(self, self._question.export, folder)

    def to_r(self) -> Any:
        """R's own fitted objects and their data, under your names, as an rpy2 list.

        In a notebook, `%%R -i fits` then gives `fits$H1$coxph`, or for a prognosis
        `fits$with_topology$coxph`. The export holds the same list as objects.rds, which serves
        where rpy2 cannot load R.
        """
        if (objects := self._question.export.objects) is None:
            raise InputError("a validation fits no model. Hand R its table `predictions` instead.")
        return rbridge.fetch(*objects(self))

    def to_html(
        self,
        path: StrPath,
        *,
        title: str | None = None,
        describe: pd.DataFrame | None = None,
        labels: Labels = None,
        sensitivity: pd.DataFrame | None = None,
    ) -> Path:
        """Write the main text and its supplement as one self-contained page, and return its path.

        Table 1 describes the variables that were analysed. To add others, such as age and sex,
        pass the cohorts, or some of their columns, as `describe`. `labels`, such as
        {"age": "Age (years)", "F": "Female"}, renames columns and levels. `sensitivity` adds the
        table of that function. An earlier file is replaced only once the new one is complete.
        """
        target = _file(path)
        page = self.sections(title=title, describe=describe, labels=labels, sensitivity=sensitivity)
        write_text(target, html.page(page))
        return target

    def to_docx(
        self,
        path: StrPath,
        *,
        title: str | None = None,
        describe: pd.DataFrame | None = None,
        labels: Labels = None,
        sensitivity: pd.DataFrame | None = None,
    ) -> Path:
        """The same as `to_html`, as a Word document with editable tables. Needs python-docx."""
        target = _file(path)
        require("docx", "to_docx")
        from strand_r.report import word

        page = self.sections(title=title, describe=describe, labels=labels, sensitivity=sensitivity)
        with replacing(target) as draft:
            draft.write_bytes(word.render(page))
        return target

    def save_figures(
        self,
        folder: StrPath,
        *,
        format: Literal["pdf", "svg", "png"] = "pdf",
        labels: Labels = None,
        sensitivity: pd.DataFrame | None = None,
    ) -> list[Path]:
        """Write the report's figures as files such as figure_1.pdf, and their captions.txt."""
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

    def to_latex(
        self, path: StrPath | None = None, *, table: str | None = None, labels: Labels = None
    ) -> str:
        """What `print` shows, and the notes, as LaTeX, which is also written to `path` if given.

        `table` asks for one table alone, by name. Load array, booktabs and graphicx.
        """
        return _also_written(latex.render(self._for_paper(table, labels)), path)

    def to_markdown(
        self, path: StrPath | None = None, *, table: str | None = None, labels: Labels = None
    ) -> str:
        """The same as `to_latex`, in Markdown."""
        return _also_written(text.markdown(self._for_paper(table, labels)), path)

    def _for_paper(self, table: str | None, labels: Labels) -> list[Section]:
        if table is None:
            return self.sections("paper", labels=labels)
        return [named_table(self._question, self._shown(labels), table)]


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
