"""Completes numpydoc docstrings, so that an option which functions share is described once."""

import inspect
import re
from typing import Any, TypeVar

Documented = TypeVar("Documented")

_SHARED = """\
cohorts : DataFrame or dict
    A frame with a row for each diagram and a `diagram` column; a long frame with `subject`,
    `dim`, `birth` and `death`; or a dict from group label to a frame or a list of diagrams.
primary : str
    The outcome that leads, chosen before the data are seen: "hazard", an aspect such as "total"
    or "count", or "diagram" for the test of all aspects together. The others are secondary.
strata : str or list of str
    Columns, such as the site, within whose levels subjects are compared.
reference : dict
    The level of each factor that its others are compared with, such as {"sex": "F"}.
dims : int or list of int
    The homology dimensions. By default all.
cluster : str or list of str
    The column that names the independent unit, when one holds several diagrams. Of several,
    such as ["family", "child"], the first is that unit and the last counts the people.
by : str
    A column, such as the atlas, whose levels are analysed apart with one correction over them.
    The result is then a `ByLevels`.
essential : {"drop", "censor", "cap"}
    What to do with the features that never died.
max_filtration : float
    Where the filtration stopped. A diagram's own, earlier cut-off stands.
weighting : {"feature", "diagram"}
    Whether every feature or every diagram has the same weight.
time : {"persistence", "death"}
    Whether to analyse death minus birth, or the death with entry at birth.
ties : {"efron", "breslow"}
    The method for tied times, as in `coxph`.
missing : {"error", "drop"}
    "drop" keeps only the diagrams that have a value in every column used.
n_permutations : int or "auto"
    "auto" draws at least 9,999, and more while Monte Carlo error could change a decision. 0
    turns the subject-level tests and intervals off. One that covers all arrangements is exact.
confidence_level : float
    The level of intervals and bands. The verdict tests at one minus it.
seed : int
    Seeds the resampling. R's own random state is left alone.
aspects : bool
    Whether to test the whole diagram too: its count, long-lived features and births, each with
    an effect size, under one family-wise p-value.
max_features : int
    Larger studies are refused before they can exhaust memory.
progress : bool
    Whether to show a progress bar. By default it shows in a terminal or notebook.
n_jobs : int
    How many processes analyse the levels of `by`, as in joblib. The tables are the same.
pilot : Comparison or Regression
    A result whose subjects vary as the study's will. A comparison plans for two groups. A
    regression plans for one coefficient, in a study with the pilot's mix of subjects.
hr, estimate : float or array
    The ratio or difference to detect. `hr` is the hazard's name for it.
dim : int
    The homology dimension.
X : list, Series or DataFrame
    The samples of a `DiagramTransformer`, or the diagrams of a `StrandVectorizer`.
y : object
    Not used.
input_features : object
    Not used.
power : float
    The chance of detecting the effect.
term : str
    The term or coefficient of a regression. By default the first.
alpha : float
    The level of the two-sided test.
groups : label or list of labels
    The groups to draw. By default all but the reference.
xlim : (float, float)
    The range of time.
columns : int
    How many panels stand side by side.
ax : matplotlib Axes
    Where to draw, if there is only one panel.
path : str or Path
    The file to write. An earlier one is replaced only once the new one is complete.
title : str
    The title of the report. By default it names the question.
describe : DataFrame
    The cohorts, or some of their columns, such as age and sex, to add to Table 1.
labels : dict
    Names to show for columns and levels, such as {"age": "Age (years)", "F": "Female"}.
table : str
    The name of one table to give alone, such as "primary". A wrong name lists the others.
sensitivity : DataFrame
    A table from `sensitivity`, to add to the supplement.
"""
_OF_A_PLOT = "matplotlib Figure or Axes\n    The new figure, or else any `ax` that was given."
# What an example may use without making it. The few resamples keep the examples quick.
_GIVEN = {
    "result": 'strand_r.compare(cohorts, strata="site", dims=1, n_permutations=99, n_bootstrap=99)',
    "fit": 'strand_r.regress(cohorts, "group + age", dims=1, n_permutations=99)',
    "outcome": 'strand_r.prognosis(cohorts, "group ~ age", dims=1, n_permutations=39)',
    "located": 'strand_r.locate({"a": rings[:10], "b": rings[10:]}, dims=0, n_permutations=99)',
    "rings": 'strand_r.compute_diagrams(tori, "timeseries", locations=True)',
    "barcode": "strand_r.Diagram({0: [[0, 1], [0, 3]], 1: [[2, 5]]})",
    "quadrangle": 'strand_r.compute_diagrams([four_points], "points", locations=True)[0]',
    "four_points": "[[0, 0], [3, 0], [3.1, 2], [0, 2.2]]",
    "tori": "[strand_r.simulate.torus(60, seed=x)[:, :3] for x in range(20)]",
    "cohorts": "strand_r.simulate.multisite(20, hr=2, n_sites=2, n_features=20)",
}
_ORDER = ("Parameters", "Attributes", "Returns", "Raises", "See Also", "Notes", "Examples")


def documented(thing: Documented) -> Documented:
    """Adds a function's shared parameters and what a plot returns, or a class's inherited
    attributes. Lines from the first `>>>` on are the example, which may use the names of `_GIVEN`.

    The signature that `help` shows loses its annotations, since their aliases expand to pages.
    """
    own: Any = thing
    if not own.__doc__:  # Python was started with -OO.
        return thing
    summary, sections = _parsed(own.__doc__)
    signature = inspect.signature(own)
    bare = [x.replace(annotation=x.empty) for x in signature.parameters.values()]
    if inspect.isclass(own):
        bases = (_parsed(base.__doc__ or "")[1] for base in own.__mro__)
        sections["Attributes"] = "\n".join(x["Attributes"] for x in bases if "Attributes" in x)
    else:
        known = _entries(_SHARED) | _entries(sections.get("Parameters", ""))
        sections["Parameters"] = "\n".join({known[x.name]: 0 for x in bare if x.name in known})
        own.__signature__ = inspect.Signature(bare)
    if own.__name__.startswith("plot"):
        sections.setdefault("Returns", _OF_A_PLOT)
    if example := sections.get("Examples"):
        for name, value in _GIVEN.items():
            if re.search(rf"\b{name}\b", example) and f">>> {name} =" not in example:
                example = f">>> {name} = {value}\n{example}"
        is_imported = re.search(r">>> import .*\bstrand_r", example)
        sections["Examples"] = example if is_imported else f">>> import strand_r\n{example}"
    parts = (f"{x}\n{'-' * len(x)}\n{sections[x]}" for x in _ORDER if sections.get(x))
    own.__doc__ = "\n\n".join([summary, *parts])
    return thing


def _parsed(docstring: str) -> tuple[str, dict[str, str]]:
    """The text before the first heading, and that under each."""
    text = inspect.cleandoc(docstring)
    if "\nExamples\n" not in text:
        text = text.replace("\n>>> ", "\nExamples\n---\n>>> ", 1)
    summary, *rest = map(str.strip, re.split(r"\n([\w ]+)\n-{3,}\n", text))
    return summary, dict(zip(rest[::2], rest[1::2], strict=True))


def _entries(section: str) -> dict[str, str]:
    """Each parameter's lines. Parameters that are described together share theirs."""
    entries = re.split(r"\n(?=\S)", section.strip())
    return {name: x for x in entries for name in re.findall(r"\w+", re.split(r" :|\n", x)[0])}
