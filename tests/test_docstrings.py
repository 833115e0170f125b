"""The public docstrings are complete, and their examples print what they say."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import strand_r
from strand_r._docstrings import documented

PACKAGE = Path(strand_r.__file__).parent
MODULES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if re.search(r"\n +>>> ", path.read_text(encoding="utf-8"))
)
PUBLIC = [
    thing
    for module in (
        strand_r,
        strand_r.baselines,
        strand_r.datasets,
        strand_r.report,
        strand_r.simulate,
    )
    for name in module.__all__
    if callable(thing := getattr(module, name))
]
CLASSES = [x for x in PUBLIC if inspect.isclass(x) and not issubclass(x, Exception)]
METHODS = [
    method
    for kind in CLASSES
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if not name.startswith("_") and method.__module__.startswith("strand_r")
    if method is not strand_r.ByLevels.to_r  # It only refuses.
]
FUNCTIONS = dict.fromkeys([*filter(inspect.isfunction, PUBLIC), *METHODS])


def section(thing, heading):
    found = re.search(rf"\n{heading}\n-+\n(.*?)(\n\n\w+\n-|$)", inspect.getdoc(thing), re.DOTALL)
    return found[1] if found else ""


def described(thing, heading):
    lines = re.findall(r"^([\w*][\w*, ]*?)(?: :.*)?$", section(thing, heading), re.MULTILINE)
    return [name.lstrip("*") for line in lines for name in line.split(", ")]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__qualname__)
def test_a_function_describes_its_parameters_and_its_value_and_has_an_example(function):
    parameters = inspect.signature(function).parameters
    assert set(described(function, "Parameters")) >= parameters.keys() - {"self", "result"}
    assert section(function, "Returns") or function.__annotations__["return"] in (None, "None")
    assert ">>> " in section(function, "Examples")
    is_bare = all(x.annotation is x.empty for x in parameters.values())
    assert is_bare or len(str(inspect.signature(function))) < 100  # Aliases can expand to pages.
    if function in (strand_r.compare, strand_r.regress) or (function in METHODS and is_bare):
        assert all(x.kind != x.VAR_KEYWORD for x in parameters.values())


@pytest.mark.parametrize("kind", CLASSES)
def test_a_class_describes_what_it_takes_or_holds_and_has_an_example(kind):
    assert section(kind, "Parameters") or section(kind, "Attributes")
    assert ">>> " in section(kind, "Examples")


@pytest.mark.parametrize("kind", [strand_r.Comparison, strand_r.Regression])
def test_a_result_describes_each_of_its_tables_once(kind):
    assert sorted(described(kind, "Attributes")) == sorted(kind.__dataclass_fields__)


def test_shared_parameters_join_a_functions_own_in_the_order_of_its_signature():
    @documented
    def plot_some(dims: int, colour: str, seed: int = 0) -> None:
        """A summary.

        Parameters
        ----------
        colour, seed
            Its own.

        >>> len(cohorts)
        40
        """

    assert described(plot_some, "Parameters") == ["dims", "colour", "seed"]
    assert "Seeds" not in plot_some.__doc__ and "Figure" in section(plot_some, "Returns")
    assert str(inspect.signature(plot_some)) == "(dims, colour, seed=0)"
    assert ">>> cohorts = " in section(plot_some, "Examples")


@pytest.mark.slow
@pytest.mark.parametrize("name", MODULES)
def test_the_examples_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(
        importlib.import_module(name),
        extraglobs={"strand_r": strand_r},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
        verbose=False,
    )
    assert outcome.attempted > 0
    assert outcome.failed == 0
