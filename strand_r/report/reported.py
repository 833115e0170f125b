"""What every result can do: show itself, write itself, and hand itself to R."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from strand_r import rbridge
from strand_r._extras import require
from strand_r._files import StrPath, replacing, write_text
from strand_r.errors import InputError
from strand_r.inference.results import BaseResults
from strand_r.report import export_folder, html, latex, markdown, r_export, text
from strand_r.report.outline import Question, named_table, outline
from strand_r.report.relabelled import relabelled
from strand_r.report.sections import Section, View
from strand_r.report.subjects import described

Labels = Mapping[Any, str] | None


class Reported(BaseResults):
    _question: ClassVar[Question]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __repr__(self) -> str:
        return text.render(self.sections("text"))

    def _repr_html_(self) -> str:
        return html.cell(self.sections("cell"))

    def sections(
        self, view: View = "page", *, title: str | None = None, describe: pd.DataFrame | None = None
    ) -> list[Section]:
        """The result as a list of tables, plots and prose, for any renderer."""
        shown = relabelled(described(self, describe), self.provenance.get("labels"))
        return outline(self._question, shown, view, title, self)

    @property
    def verdict(self) -> tuple[str, ...]:
        """The conclusion in plain words, a paragraph for each finding."""
        return self._question.verdict(self)

    @property
    def methods(self) -> str:
        """A methods paragraph for a paper, with this run's settings and versions."""
        return self._question.methods(self)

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
    ) -> Path:
        """Write the full report as one self-contained page, and return its path.

        Table 1 describes the variables that were analysed. To add others, such as age and sex,
        pass the cohorts, or some of their columns, as `describe`. `labels`, such as
        {"age": "Age (years)"}, renames columns, and puts R's names of coefficients into words.
        An earlier file is replaced only once the new one is complete.
        """
        target = _file(path)
        write_text(
            target,
            html.page(self._labelled(labels).sections("page", title=title, describe=describe)),
        )
        return target

    def to_docx(
        self,
        path: StrPath,
        *,
        title: str | None = None,
        describe: pd.DataFrame | None = None,
        labels: Labels = None,
    ) -> Path:
        """The same as `to_html`, as a Word document with editable tables. Needs python-docx."""
        target = _file(path)
        require("docx", "to_docx")
        from strand_r.report import word

        content = word.render(
            self._labelled(labels).sections("page", title=title, describe=describe)
        )
        with replacing(target) as draft:
            draft.write_bytes(content)
        return target

    def to_latex(
        self, path: StrPath | None = None, *, table: str | None = None, labels: Labels = None
    ) -> str:
        """The settings, main tables, verdict and notes as LaTeX, also written to `path` if given.

        `table` asks for one table alone, by name. Load array, booktabs and graphicx.
        """
        return _also_written(latex.render(self._for_paper(table, labels)), path)

    def to_markdown(
        self, path: StrPath | None = None, *, table: str | None = None, labels: Labels = None
    ) -> str:
        """The same as `to_latex`, in Markdown."""
        return _also_written(markdown.render(self._for_paper(table, labels)), path)

    def _labelled(self, labels: Labels) -> Self:
        return replace(self, provenance=self.provenance | {"labels": labels})

    def _for_paper(self, table: str | None, labels: Labels) -> list[Section]:
        if table is None:
            return self._labelled(labels).sections("paper")
        return [named_table(self._question, relabelled(self, labels), table)]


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
