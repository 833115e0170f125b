"""Where `compare/call.py` finds `sensitivity`, which serves `regress` too."""

from typing import Any

import pandas as pd


def run_scenarios(
    compare: Any, cohorts: Any, leave_out: Any, subsets: Any, options: dict[str, Any]
) -> pd.DataFrame:
    from strand_r.questions.scenarios import sensitivity

    return sensitivity(cohorts, leave_out, subsets=subsets, **options)
