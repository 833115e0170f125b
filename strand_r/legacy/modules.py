"""Modules that have moved, under the paths by which programs and pickles still name them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its names.
_MOVED = {
    "api": (
        *(f"questions.{x}.call" for x in ("compare", "regress", "locate")),
        "questions.scenarios",
    ),
    "comparison": ("questions.compare.call",),
    "regression": ("questions.regress.call",),
    "localisation": ("questions.locate.call",),
    "outcomes": ("questions.prognosis.call",),
    "report.by_levels": ("questions.levels", "legacy.modules"),
    "inference.levels": ("legacy.modules",),
    **{f"questions.{x}.levels": ("legacy.modules",) for x in ("compare", "locate", "prognosis")},
    "questions.compare.planning": ("questions.planning",),
    "questions.regress.pooling": ("questions.pooling",),
    **{f"questions.{x}.command": ("cli.questions",) for x in ("compare", "regress")},
    **{f"questions.{x}.command": ("cli.questions",) for x in ("locate", "prognosis")},
    "diagrams.graph": ("filtrations.graph",),
    "diagrams.transformer": ("filtrations.transformer",),
    "readers.cell_cohorts": ("readers.cells.cohorts",),
    "readers.cohorts": ("readers.studies.cohorts",),
    "readers.long_table": ("readers.studies.long_table",),
    "readers.networks": ("readers.atlases",),
    "readers.writers": ("readers.diagram_files", "readers.studies.long_table"),
    "readers.tu": ("readers.samples.tu",),
    "inference.planning": ("questions.planning",),
    "questions.prognosis.model": ("questions.prognosis.saved.model",),
    "questions.prognosis.validating": ("questions.prognosis.saved.validating",),
    "inference.outcome": (),
    "inference.outcome.response": ("questions.prognosis.response",),
}


class Across:
    """A result by levels of format 3 kept the functions that had adjusted its p-values. This takes
    the place of that record, and of each function in it.
    """


tests_with_aspects = _tests = _finish = _effects = _hazard_ratios = Across


class _OldPaths:
    """A finder and loader for Python's import system, which asks it last."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        if package != "strand_r" or old not in _MOVED:
            return None
        return ModuleSpec(name, self, is_package=not _MOVED[old])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _MOVED[module.__name__.removeprefix("strand_r.")]:
            names = vars(import_module(f"strand_r.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})


def install() -> None:
    sys.meta_path.append(_OldPaths())
