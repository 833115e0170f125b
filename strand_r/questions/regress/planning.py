"""Power and sample size for one coefficient of a formula."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.questions.regress.results import RegressionResults


@dataclass(frozen=True)
class Plan:
    """A study of n subjects estimates the coefficient with the variance `variance` / (n - `lost`).

    `naive_variance` counts features as independent, and `share` is the part of the subjects that
    the smaller side of the effect has. `pilot_df` is that of `variance`, if the plan allows for it.
    """

    dim: int
    coefficient: str
    variance: float
    naive_variance: float
    lost: float
    share: float
    pilot_df: float | None

    def power(self, hr: Any, subjects: Any, alpha: float) -> Any:
        """That of a t test, whose degrees of freedom come from both sides of the effect.

        With visits or a measurement that fell short in simulation. There only the smaller side
        counts, and the power is averaged over the variances that could have given the pilot's.
        """
        left = np.maximum(subjects - self.lost, 1e-9)
        shift = np.abs(np.log(hr)) * np.sqrt(left / self.variance)
        if self.pilot_df is None:
            df = np.maximum(np.minimum(2 * self.share * subjects, left - 1), 1)
            return stats.nct.sf(stats.t.isf(alpha / 2, df), df, shift)
        df = np.maximum(np.minimum(self.share * subjects, left) - 1, 1)
        ratios = stats.chi2.ppf(np.arange(0.5, 20) / 20, self.pilot_df) / self.pilot_df
        critical = stats.t.isf(alpha / 2, df)
        return sum(stats.nct.sf(critical, df, shift * math.sqrt(x)) for x in ratios) / len(ratios)

    def table(self, targets: Iterable[tuple[float, float]], alpha: float) -> pd.DataFrame:
        rows = []
        # With fewer, too few arrangements or changes of sign exist for the test to reject.
        fewest = math.ceil(max(math.log2(2 / alpha) + 2, self.lost + 3, 2 / self.share))
        for ratio, target in targets:
            needed = ((stats.norm.isf(alpha / 2) + stats.norm.ppf(target)) / math.log(ratio)) ** 2
            subjects = max(math.floor(needed * self.variance), fewest)
            while self.power(ratio, subjects, alpha) < target:
                subjects += 1 + subjects // 10**6
            naive = math.ceil(needed * self.naive_variance)
            rows.append((self.dim, self.coefficient, ratio, target, subjects, naive))
        columns = ["dim", "coefficient", "hr", "power", "subjects", "naive_subjects"]
        return pd.DataFrame(rows, columns=columns).assign(
            alpha=alpha,
            naive_variance=self.naive_variance,
            design_effect=self.variance / self.naive_variance,
        )


def plan_of(pilot: RegressionResults, dim: int, term: str | None) -> Plan:
    """Subjects are the independent units. Each other coefficient and stratum costs one."""
    effects = pilot.effects[pilot.effects["dim"] == dim]
    term = effects["term"].iloc[0] if term is None else term
    rows = effects[(effects["term"] == term) | (effects["coefficient"] == term)]
    if len(rows) != 1:
        what = "has several coefficients" if len(rows) else "is not in the pilot's formula"
        known = listing(map(repr, (rows if len(rows) else effects)["coefficient"]), 20)
        raise InputError(f"term={term!r} {what}. Name the one that hr is for ({known}).")
    row, table = rows.iloc[0], pilot.design.table
    n = int(table["unit"].max())
    if not row["robust_se"] > 1e-6 * row["se"] or n <= len(effects) + 1:
        raise InputError(
            f"the pilot has no design effect for {term} in H{dim}. It needs more subjects with "
            "features on each side of that effect, and they must differ."
        )
    # Strata as small as matched sets multiply with the study, and their cost is in the variance.
    n_strata = table["stratum"].nunique()
    lost = len(effects) - 1 + (n_strata if n_strata < n / 4 else 1)
    lost = min(lost, n - 2)
    # The sandwich is too small by the leverage of the subjects who bear the effect.
    share = (row["df_subject"] + 1) / n
    bearing = min(max(2 * share * n, 2 * (lost + 1)), n)
    corrected = row["robust_se"] ** 2 * bearing / (bearing - lost - 1)
    variances = corrected * (n - lost), row["se"] ** 2 * n
    pilot_df = bearing - lost - 1 if len(table) > n or row["measured"] else None
    return Plan(dim, row["coefficient"], *variances, lost, float(share), pilot_df)
