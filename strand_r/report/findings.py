"""The record of a finding, and the one place where findings become sentences."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from strand_r._wording import counted
from strand_r.report.labels import capital, plain
from strand_r.report.numbers import p_equals

BORDERLINE = "This is borderline: another seed could change the decision."
POWERLESS = "No result of this permutation test could have been significant (see the warnings)."
# Of more findings than this, a conclusion words only the clear ones, and no more of those.
_MOST_WORDED = 4
# A verdict has more room.
_MOST_PARAGRAPHS = 12


@dataclass(frozen=True)
class Finding:
    """One decision, which rests on the adjusted p-value `p` alone.

    If that is significant, the `claim` is made: "features die sooner in b than in a". If not, there
    is no clear effect, and `about` says of what: "difference in hazard between b and a". `where`
    is the dimension, and any level. `remarks` are sentences that qualify the decision. `p` may
    be the smallest of several.
    """

    where: tuple[str, ...]
    about: str
    claim: str
    p: float
    numbers: str = ""
    remarks: tuple[str, ...] = ()
    why_untested: str = "see the warnings and notes"
    is_smallest: bool = False

    def sentence(self, alpha: float) -> str:
        numbers = [self.numbers] if self.numbers else []
        if math.isnan(self.p):
            text = f"there is no conclusion about the {self.about} ({self.why_untested})"
        else:
            text = self.claim if self.p <= alpha else f"there is no clear {self.about}"
            numbers.append(f"{'smallest ' if self.is_smallest else ''}adjusted {p_equals(self.p)}")
        lead = f"for {' of '.join(self.where)}, " if self.where else ""
        return capital(f"{lead}{text}: {', '.join(numbers)}." if numbers else f"{lead}{text}.")


# What is said of a result. A string is a paragraph that decides nothing.
Said = Finding | str


def doubts(test: Mapping[Any, Any], alpha: float) -> Iterator[str]:
    """What chance, or too few arrangements, leaves of the decision on a row's `p_adjusted`."""
    if math.isnan(test["p_adjusted"]):
        return
    is_alone = test["p_adjusted"] == test.get("p_value") or "settled_adjusted" not in test
    floor = test.get("p_floor", 1 / (test["n_permutations"] + 1))
    if round(floor * max(1, test.get("n_pairs", 1)), 12) > alpha:
        yield POWERLESS
    elif not test["settled" if is_alone else "settled_adjusted"]:
        yield BORDERLINE


def clearest_first(tests: pd.DataFrame) -> pd.DataFrame:
    made = tests.dropna(subset="p_adjusted")
    return made.sort_values(["p_adjusted", "statistic"], ascending=[True, False])


def most_clearly(aspect: Finding, tests: pd.DataFrame, alpha: float) -> str:
    """What stands behind a finding about the whole diagram."""
    n_clear = (tests["p_adjusted"] <= alpha).sum()
    others = f" Of {len(tests)} aspects and dimensions, {n_clear} are clear." if n_clear > 1 else ""
    return f"Most clearly, for {aspect.where[0]}, {aspect.claim}: {aspect.numbers}.{others}"


def verdict(primary: Iterable[Said], secondary: Iterable[Said], alpha: float) -> tuple[str, ...]:
    """A paragraph for each finding, the primary ones first."""
    rest = _paragraphs(secondary, alpha, _MOST_PARAGRAPHS)
    return (*_paragraphs(primary, alpha, _MOST_PARAGRAPHS), *(f"Secondary. {x}" for x in rest))


def conclusion(said: Iterable[Said], alpha: float, most: int = _MOST_WORDED) -> str:
    return " ".join(_paragraphs(said, alpha, most))


def _paragraphs(said: Iterable[Said], alpha: float, most: int) -> Iterator[str]:
    said = list(said)
    worded = findings = [x for x in said if isinstance(x, Finding)]
    if len(findings) > most:
        worded = sorted((x for x in findings if x.p <= alpha), key=lambda x: x.p)[:most]
    for finding in worded:
        yield plain(" ".join([finding.sentence(alpha), *finding.remarks]))
    yield from _summary([x for x in findings if x not in worded], bool(worded), alpha)
    yield from dict.fromkeys(plain(x) for x in said if isinstance(x, str))


def _summary(rest: list[Finding], are_others: bool, alpha: float) -> Iterator[str]:
    """The findings that get no sentence of their own."""
    unclear = [x for x in rest if x.p > alpha]
    said = []
    if n := sum(x.p <= alpha for x in rest):
        said.append(f"{counted(n, 'more test')} {'is' if n == 1 else 'are'} significant too.")
    if unclear:
        abouts = {x.about for x in unclear}
        what = unclear[0].about if len(abouts) == 1 else "effect"
        tests = counted(len(unclear), "other test" if are_others else "test")
        smallest = p_equals(min(x.p for x in unclear))
        shared = [x for x in unclear[0].where if all(x in own.where for own in unclear)]
        tests += f" for {shared[0]}" if shared else ""
        said.append(f"In {tests} there is no clear {what} (smallest adjusted {smallest}).")
    if any(POWERLESS in x.remarks for x in unclear):
        said.append("Not every test could have been significant (see the warnings).")
    elif any(BORDERLINE in x.remarks for x in rest):
        said.append("Another seed could change some of these decisions.")
    if n := sum(math.isnan(x.p) for x in rest):
        said.append(f"{counted(n, 'test')} could not be made (see the warnings and notes).")
    if said:
        yield plain(" ".join(said))
