"""The tables that results share. Each question adds its own."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import pandas as pd

from strand_r._docstrings import documented
from strand_r.errors import InputError
from strand_r.inference.corrections import corrections
from strand_r.inference.design import Design

FORMAT_VERSION = 4
_TIDY = (
    "by dim region term coefficient aspect estimate conf_low conf_high p_value p_adjusted "
    "n_subjects"
)


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One under another. Empty ones are left out, since they would change the columns' types."""
    return pd.concat([x for x in tables if len(x)] or tables[:1], ignore_index=True)


@dataclass(frozen=True, eq=False, repr=False)
class BaseResults:
    """What every question returns: plain data frames with a default index, and how they were made.
    Times are in the user's units, and a number that cannot be estimated is NaN.

    Attributes
    ----------
    question
        The name of the function that made it, such as "compare".
    checks
        A row for each finding about the study, the gravest first: `check`, `severity`, `message`
        and `subjects`.
    notes
        The messages of `checks`.
    provenance
        Versions, settings, and how R was reached.
    r_output
        What R printed for its standard fits.
    design
        The codes that R saw, and their labels.
    cohorts
        The user's own diagrams, with their subjects and the columns that the analysis used.
    diagrams
        A row for each dim and diagram: its labels, and what was kept and left out.
    features
        The lifetimes that R analysed. `diagram` counts the diagrams analysed from 1.
    """

    question: ClassVar[str]
    checks: pd.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]
    r_output: str
    design: Design
    cohorts: pd.DataFrame
    diagrams: pd.DataFrame
    features: pd.DataFrame

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table but `checks` and `cohorts`, by name."""
        names = (x.name for x in fields(self) if x.name not in ("checks", "cohorts"))
        return {name: x for name in names if isinstance(x := getattr(self, name), pd.DataFrame)}

    @documented
    def tidy(self) -> pd.DataFrame:
        """The primary result, with a row for each estimate.

        Returns
        -------
        DataFrame
            `estimate` is a ratio or a difference in the outcome `aspect`, and its interval and
            `p_value` take the subject as the unit. `p_adjusted` covers the term's dimensions, pairs
            and regions, and the levels of `by`. It is the one to decide on.

        >>> result.tidy()[["dim", "aspect", "n_subjects"]]
           dim  aspect  n_subjects
        0    1  hazard          40
        """
        return self._primary_rows().filter(_TIDY.split())

    @property
    def corrections(self) -> pd.DataFrame:
        """A row for each correction that was made: in which `family` of tests, `over` what, and by
        which `method`. Bonferroni's rule joins tests that could not share their rearrangements.
        """
        return corrections(self)

    def _primary_rows(self) -> pd.DataFrame:
        raise NotImplementedError

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state["provenance"]["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"this result is in format {version}, from a later strand_r. Upgrade to open it."
            )
        if version < FORMAT_VERSION:
            from strand_r.legacy.results import migrated

            state = migrated(state, self.question)
        self.__dict__.update(state)


@dataclass(frozen=True, eq=False, repr=False)
class ModelResults(BaseResults):
    """The tables of any Cox model of lifetimes. Each has a `dim` column.

    Attributes
    ----------
    effects
        A row for each dim and coefficient: its hazard ratio, subject-level interval and test.
        `span` is the range of what its column adds to the others, and `measured` says whether that
        holds a number with over two values.
    tests
        A row for each dim and term: its subject-level test, given the other terms. `p_adjusted`
        covers the dimensions. `p_value_se` is the Monte Carlo error, and `settled` and
        `settled_adjusted` are False if that could still change a decision. `exchange` says what was
        exchanged, and `balanced` which form the `statistic` took. `n_permutations` counts the
        arrangements, which are all if `exact`, of `n_permuted` subjects. `p_floor` is the smallest
        p-value possible. Tests of one `series` underwent the same arrangements.
    null_statistics
        The statistic of each test, by its `test_id`, under each rearrangement.
    """

    effects: pd.DataFrame
    tests: pd.DataFrame
    null_statistics: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class AspectResults(ModelResults):
    """The tables of the primary outcome, and those about the whole diagram.

    Attributes
    ----------
    primary_effects
        The rows of `tidy()`, with the details of their tests. `n_pairs` counts the estimates of
        the term that `p_adjusted` covers. In any table with a column `aspect`, `hr` is NaN unless
        that is the hazard.
    primary_tests
        A row for each dim and term of interest: the test of the whole term in the primary outcome.
    primary_values
        A row for each dim, estimate and diagram: the diagram's `value`, and the `influence` of its
        subject, which is about how far `coef` would fall without them. The hazard's value is the
        ratio of observed to expected deaths within the stratum.
    primary_null
        As `null_statistics`, for a primary outcome that is an aspect.
    aspect_tests
        A row for each dim, term and aspect. `p_adjusted` covers the term's aspects and dimensions,
        and its smallest value is the whole-diagram p-value. `aspects=False` empties these four.
    aspect_effects
        A row for each dim, coefficient and aspect: a ratio or difference with its subject-level
        interval, and the same in standard deviations between subjects.
    aspect_maxima
        For each `family` of those tests, the largest root statistic of each rearrangement. That
        is taken over all dimensions, so `dim` is blank.
    aspect_values
        A row for each dim and diagram, and a column for each aspect but the hazard.
    """

    primary_effects: pd.DataFrame
    primary_tests: pd.DataFrame
    primary_values: pd.DataFrame
    primary_null: pd.DataFrame
    aspect_tests: pd.DataFrame
    aspect_effects: pd.DataFrame
    aspect_maxima: pd.DataFrame
    aspect_values: pd.DataFrame

    def _primary_rows(self) -> pd.DataFrame:
        return self.primary_effects
