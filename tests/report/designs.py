"""Random designs, with any mix of options, for the scripts of an export."""

import numpy as np
import pandas as pd

from tests.studies import CUT_OFF, fit_quietly, quietly

FORMULAS = [
    "age",
    "arm",
    "visit + arm",
    "arm * visit",
    "arm + age + hand",
    "factor(visit) + dose",
    "ns(age, 2) + arm",
    "log(age) * arm",
    "poly(dose, 2) + scale(age)",
    "factor(visit) + visit:arm",
]


def random_table(rng):
    """Up to three visits of each patient, some of them missed, and some with an empty diagram."""
    n, n_visits = rng.choice([6, 9, 14, 24, 31]), rng.choice([1, 1, 2, 3])
    arms, sites = list("abc")[: rng.choice([2, 2, 3])], ["north", "south", "west"][: n // 10 + 1]
    missed, empty, moved, crossover, tied = rng.uniform(size=5) < [0.3, 0.3, 0.1, 0.25, 0.3]
    frames = []
    for patient in range(n):
        age, frailty, site = rng.uniform(20, 60), rng.normal(0, 0.3), rng.choice(sites)
        for visit in range(n_visits):
            if missed and visit and rng.uniform() < 0.3:
                continue
            arm = (patient + (visit if crossover else 0)) % len(arms)
            row = {"subject": f"s{patient}-{visit}", "patient": f"p{patient}", "visit": visit}
            row |= {"arm": arms[arm], "age": round(age + visit, 1), "dose": rng.integers(4)}
            row |= {"site": rng.choice(sites) if moved else site}
            row |= {"hand": rng.choice(["left", "right"])}
            for dim in (0, 1):
                size = 0 if empty and dim and rng.uniform() < 0.4 else rng.integers(3, 12)
                birth = rng.uniform(0, dim, size)
                length = rng.exponential(np.exp(frailty - 0.3 * arm - age / 100), size)
                if tied:
                    birth, length = np.round(birth, 1), np.round(length, 1) + 0.1
                death = np.where(birth + length >= CUT_OFF, np.inf, birth + length)
                frames.append(pd.DataFrame(row | {"dim": dim, "birth": birth, "death": death}))
    return pd.concat(frames, ignore_index=True)


def random_result(seed, primary="hazard"):
    """Raises `InputError` if the design has no analysis."""
    rng = np.random.default_rng(seed)
    table = random_table(rng)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    essential = pick("drop", "drop", "censor", "cap")
    options = {
        "cluster": "patient" if table["visit"].any() else None,
        "strata": pick(None, "site"),
        "dims": pick(None, None, 1),
        "essential": essential,
        "max_filtration": pick(2, CUT_OFF, CUT_OFF if essential == "censor" else None),
        "weighting": pick("feature", "diagram"),
        "time": pick("persistence", "persistence", "death"),
        "ties": pick("efron", "breslow"),
        "n_permutations": pick(39, 99, 199),
        "seed": int(rng.integers(100)),
        "primary": primary,
        "aspects": primary == "diagram",
    }
    if rng.uniform() < 0.5:
        return fit_quietly(table, pick(*FORMULAS), **options)
    options |= {"adjust": pick((), (), "age", ["hand", "visit"]), "reference": pick(None, "b")}
    return quietly(table, group="arm", n_bootstrap=0, **options)
