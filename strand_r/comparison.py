"""`Comparison`: the tables of a result, with the ways to show and export them."""

from pathlib import Path

from strand_r._files import StrPath
from strand_r.inference.results import Results
from strand_r.report import r_export, text
from strand_r.report.verdict import verdict


class Comparison(Results):
    """The result of `compare`: a frozen, picklable value. `Results` lists its tables."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Comparison cannot be changed")

    def __repr__(self) -> str:
        return text.render(self)

    @property
    def verdict(self) -> tuple[str, ...]:
        """The conclusion in plain words, a paragraph for each finding."""
        return verdict(self)

    @property
    def r_code(self) -> str:
        """The script that `export_r` writes."""
        return r_export.script(self)

    def export_r(self, folder: StrPath) -> Path:
        """Write every table as CSV, and an `analysis.R` that reproduces and checks them.

        Returns the script's path. It needs only R and `survival`.
        """
        return r_export.export(self, folder)
