"""The record of one drawn study, and the table of many."""

import numpy as np
import pandas as pd

ALPHA = 0.05
# Few enough to be quick. A permutation test holds its level at any number.
N_PERMUTATIONS = 399
RATES = ["false findings", "coverage", "warned"]


def record(design, rows, truth, checks, sound):
    """What a trial returns.

    `rows` are the primary estimates, as in `tidy()`, and `truth` has their true values, or NaN
    where one is not known. `checks` is the result's table.
    """
    truth = np.broadcast_to(truth, len(rows))
    given = rows["conf_low"].notna().to_numpy() & ~np.isnan(truth)
    covers = ((rows["conf_low"] <= truth) & (truth <= rows["conf_high"])).to_numpy()[given]
    return {
        "design": {name: level for name, level in design.items() if isinstance(level, str)},
        "null": design["effect"] == "none",
        "sound": sound,
        "finding": bool((rows["p_adjusted"] <= ALPHA).any()),
        "covers": float(covers.mean()) if given.any() else None,
        "warnings": sorted(set(checks["check"][checks["severity"] == "warning"])),
    }


def outcomes(records):
    """A row for each trial: its levels, and each of `RATES` where the trial bears on it."""
    trials = pd.DataFrame(records)
    warned = trials["warnings"].map(bool)
    return pd.DataFrame(list(trials["design"])).assign(
        **{
            "false findings": (trials["finding"] & ~warned).astype(float).where(trials["null"]),
            "coverage": trials["covers"].astype(float).where(~warned),
            "warned": warned.astype(float).where(trials["sound"]),
        }
    )


def by_level(records):
    """The mean, standard error and number of trials of each rate, overall and at every level."""
    trials = outcomes(records)
    trials.insert(0, "all", "designs")
    long = trials.melt(RATES, var_name="factor", value_name="level").dropna(subset="level")
    return long.groupby(["factor", "level"], sort=False)[RATES].agg(["mean", "sem", "count"])


def markdown(records_by_question, factors):
    """Percentages with their Monte Carlo errors. `factors` gives the order of the rows."""
    tables = {name: by_level(records) for name, records in records_by_question.items()}
    order = [("all", "designs"), *((name, x) for name, levels in factors for x in levels)]
    lines = ["| factor | level | " + " | ".join(f"`{name}`" for name in tables) + " |"]
    lines.append("|---|---|" + "---|" * len(tables))
    previous = None
    for key in dict.fromkeys(order):
        cells = [_cell(table.loc[key]) if key in table.index else "" for table in tables.values()]
        if any(cells):
            factor = key[0] if key[0] != previous else ""
            lines.append("| " + " | ".join([factor, key[1], *cells]) + " |")
            previous = key[0]
    return "\n".join(lines)


def _cell(row):
    def rate(name):
        mean, error, n = row[name]
        return f"{100 * mean:.1f} ({100 * error:.1f})" if n > 1 else "-"

    return " / ".join(map(rate, RATES))
