"""Studies drawn at random, whose true effects are known.

A design takes one level of every factor, each drawn independently of the others. The exposure `x`
then moves the primary outcome by a known amount, and may also move things that are no part of it.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

import strand_r

ASPECTS = (
    *("count", "mean", "total", "longest", "five_longest", "spread"),
    *("birth", "weighted_birth", "birth_spread", "correlation", "last_deaths"),
)
DIFFERENCES = ("birth", "weighted_birth", "correlation", "last_deaths")
# A diagram with fewer than three features has none of these.
NEED_THREE = ("spread", "birth_spread", "correlation")
# More features make these larger, by no simple rule.
GROW_WITH_COUNT = ("total", "longest", "five_longest", "last_deaths", "diagram")

SUBJECTS = {"8 to 15": (8, 15), "16 to 40": (16, 40), "41 to 100": (41, 100)}
SUBJECTS["101 to 200"] = (101, 200)
SHARES = {"1:1": 1 / 2, "2:1": 1 / 3, "4:1": 1 / 5}
# The mean count. At 2, a seventh of the diagrams are empty.
FEATURES = {"2": 2, "8": 8, "30": 30}
# How much more the exposed subjects vary.
SPREADS = {"alike": 1, "larger if exposed": 2, "smaller if exposed": 1 / 2}

# A level that is listed twice is drawn twice as often.
FACTORS = {
    "effect": ("none", "none", "real"),
    "primary": ("hazard", "hazard", "hazard", "diagram", "diagram", *ASPECTS),
    "subjects": tuple(SUBJECTS),
    "exposure": ("two groups", "two groups", "three groups", "measurement", "skewed measurement"),
    "allocation": tuple(SHARES),
    "features": tuple(FEATURES),
    "counts": ("alike", "alike", "doubled if exposed"),
    "spreads": ("alike", *SPREADS),
    "births": ("alike", "alike", "later if exposed"),
    "sample sizes": ("alike", "alike", "alike", "vary", "larger if exposed"),
    "subjects vary": ("normally", "with skew", "with heavy tails"),
    "cut-off": ("none", "none", "censored"),
    "sites": ("one", "one", "2 to 4", "2 to 4, effects differ"),
    "covariate": ("none", "confounder"),
    "repeats": ("none", "none", "visits", "pairs", "families"),
}

SUBJECT_SD = 0.25
LOG_LIFETIME_SD = 0.8
BIRTH_SD = 0.25
# Births lie about 1, so about a fifth of the features outlive this.
CUT_OFF = 3.5

_GRID = (np.arange(400) + 0.5) / 400
_LAWS = {"normally": stats.norm(), "with skew": stats.lognorm(0.7), "with heavy tails": stats.t(3)}
# Each law is 400 equally likely values of mean 0 and variance 1, so that its moments are exact.
LAWS = {name: stats.zscore(law.ppf(_GRID)) for name, law in _LAWS.items()}


def draw_design(rng, factors=FACTORS, **fixed):
    """A level of each factor, and `b`, the true coefficient of x.

    Where a level would leave the truth unknown, the plain one takes its place.
    """
    design = {name: str(rng.choice(levels)) for name, levels in factors.items()} | fixed
    primary = design["primary"]
    if primary in ("count", *GROW_WITH_COUNT):
        design["counts"] = "alike"
    if primary in (*DIFFERENCES, "diagram"):
        design["births"] = "alike"
    # Sizes that the model leaves out make subjects differ, and so shrink a hazard ratio.
    if primary == "diagram" or (primary == "hazard" and design["sample sizes"] != "alike"):
        design["effect"] = "none"
    # A cut-off shortens what the aspects measure, so that only an absent effect stays known.
    if design["cut-off"] != "none" and primary not in ("hazard", "count", "birth", "birth_spread"):
        design |= {"effect": "none", "spreads": "alike"}
        design["sites"] = design["sites"].removesuffix(", effects differ")
    if "measurement" in design["exposure"]:
        design["allocation"] = "1:1"
    largest = 0.25 if primary in DIFFERENCES else 0.7
    return design | {"b": rng.uniform(-largest, largest) if design["effect"] == "real" else 0.0}


def true_value(design, step=1):
    """The ratio or difference that the primary outcome has for a `step` in x."""
    coefficient = design["b"] * step
    return coefficient if design["primary"] in DIFFERENCES else np.exp(coefficient)


def draw_table(design, rng, n=None):
    """A row for each diagram. `unit` is the independent unit, and `x` the exposure.

    With groups, x is 1 in group "b" and 0 in the others. By default the design gives the `n` units.
    """
    n = n or rng.integers(*SUBJECTS[design["subjects"]], endpoint=True)
    repeats = design["repeats"]
    unit = np.repeat(np.arange(n), {"none": 1, "pairs": 2}.get(repeats) or rng.integers(1, 4, n))
    place = np.arange(len(unit)) - np.searchsorted(unit, unit)
    subject = np.arange(len(unit)) if repeats == "families" else unit
    table = pd.DataFrame({"unit": unit, "subject": subject})
    table["group"], table["x"] = _exposure(design, subject, place, rng)
    n_sites = 1 if design["sites"] == "one" else rng.integers(2, min(n // 4, 4), endpoint=True)
    # The sites recruit the exposed unevenly.
    leaning = table.groupby("unit")["x"].mean() + rng.normal(0, 1.5, n)
    table["site"] = (leaning.argsort().argsort().to_numpy() * n_sites // n)[unit]
    own = rng.normal(0, 0.8, subject.max() + 1)[subject] + rng.normal(0, 0.6, len(subject))
    table["z"] = 0.6 * table["x"] + own
    ratio = 2.5 if design["sample sizes"] == "larger if exposed" else 1
    log_size = np.log(ratio) * table["x"] + rng.normal(0, 0.35, len(unit))
    differ = design["sample sizes"] != "alike"
    table["size"] = np.round(100 * np.exp(log_size)).astype(int) if differ else 100
    if repeats == "pairs" and design["allocation"] != "1:1":  # Some never came back.
        share = SHARES[design["allocation"]]
        table = table[(place == 0) | (unit < max(n * share / (1 - share), 3))]
    return table.reset_index(drop=True)


def _exposure(design, subject, place, rng):
    n = subject.max() + 1
    if "measurement" in design["exposure"]:
        law = LAWS["with skew" if "skewed" in design["exposure"] else "normally"]
        start = np.minimum(rng.choice(law, n), 4)[subject]
        return "a", start / 2 + (0 if design["repeats"] == "families" else place / 4)
    names = np.array(["a", "c"] if design["exposure"] == "three groups" else ["a"])
    others = names[rng.permutation(n) % len(names)][subject]
    if design["repeats"] == "pairs":
        exposed = place == 1
    else:
        share = SHARES[design["allocation"]]
        n_exposed = max(round(n * share / (share + len(names) * (1 - share))), 3)
        exposed = (rng.permutation(n) < n_exposed)[subject]
        others[~exposed] = names[pd.factorize(subject[~exposed])[0] % len(names)]
    return np.where(exposed, "b", others), exposed.astype(float)


def draw_pairs(design, table, rng):
    """Each diagram's births and deaths, before any cut-off."""
    primary, x = design["primary"], table["x"].to_numpy()
    effect = x * _site_effects(design, table, rng)

    def effect_on(*aspects):
        return effect if primary in aspects else np.zeros(len(x))

    size = table["size"].to_numpy() / 100
    sd = SUBJECT_SD * SPREADS[design["spreads"]] ** np.clip(x, -1, 1)
    # Subjects who vary more in one thing would change the true value of some other outcomes.
    count_sd = np.full(len(x), SUBJECT_SD) if primary in GROW_WITH_COUNT else sd
    life_sd = np.full(len(x), SUBJECT_SD) if primary in ("last_deaths", "diagram") else sd
    law = LAWS[design["subjects vary"]]
    own_count, own_life, own_birth = (_subject_effects(law, table, rng) for _ in range(3))
    nuisance = rng.normal(0, 0.2, (2, 4))[:, table["site"]]
    if design["covariate"] != "none":
        # It acts on the primary outcome alone, which keeps the model's form true.
        effect = effect + (0.05 if primary in DIFFERENCES else 0.15) * table["z"].to_numpy()

    log_count = effect_on("count") + nuisance[0] + count_sd * own_count - _lift(law, count_sd)
    doubling = 1 if design["counts"] == "alike" else 2**x
    counts = rng.poisson(FEATURES[design["features"]] * size * doubling * np.exp(log_count))
    i = np.repeat(np.arange(len(x)), counts)
    noise, birth_noise = rng.standard_normal((2, len(i)))
    rho = np.clip(effect_on("correlation"), -0.9, 0.9)[i]
    birth_noise = rho * noise + np.sqrt(1 - rho**2) * birth_noise

    log_life = (life_sd * own_life)[i] + LOG_LIFETIME_SD * np.exp(effect_on("spread"))[i] * noise
    if primary == "hazard":
        log_life = _as_exponential(log_life, law, life_sd, counts) - effect[i]
    elif primary == "mean":
        log_life -= _lift(law, life_sd)[i]
    log_life += (effect_on("mean", "total", "longest", "five_longest") + nuisance[1])[i]
    birth = 1 + (sd * own_birth / 2)[i]
    birth += BIRTH_SD * np.exp(effect_on("birth_spread"))[i] * birth_noise
    later = effect_on("birth", "weighted_birth", "last_deaths")
    later = later + (0 if design["births"] == "alike" else 0.6 * np.clip(x, -1, 1))
    # Points that lie closer together shrink the whole diagram.
    birth = birth / np.sqrt(size[i]) + later[i]
    pairs = np.column_stack([birth, birth + np.exp(log_life) / np.sqrt(size[i])])
    return np.split(pairs, np.cumsum(counts)[:-1])


def _site_effects(design, table, rng):
    """Each diagram's slope in x. As least squares weighs the sites, the slopes average b."""
    if not design["sites"].endswith("differ") or design["primary"] == "diagram":
        return design["b"]
    own = rng.normal(0, 0.05 if design["primary"] in DIFFERENCES else 0.15, 4)[table["site"]]
    weight = (table["x"] - table.groupby("site")["x"].transform("mean")) ** 2
    return design["b"] + own - np.average(own, weights=weight + 1e-12)


def _subject_effects(law, table, rng):
    """Draws from the law, which the diagrams of a unit share through a Gaussian copula."""
    shared = rng.standard_normal(table["unit"].max() + 1)[table["unit"]]
    normal = 0.8 * shared + 0.6 * rng.standard_normal(len(table))
    return law[(special.ndtr(normal) * len(law)).astype(int)]


def _lift(law, sd):
    """How far subjects' effects of this spread raise the log of a mean."""
    return np.log(np.exp(np.outer(sd, law)).mean(axis=1))


def _as_exponential(log_life, law, sd, counts):
    """Makes the pooled lifetimes exponential at every x, so that the Cox model is true."""
    shifts = np.repeat(sd, counts)[:, None] * law
    survival = special.ndtr((shifts - log_life[:, None]) / LOG_LIFETIME_SD).mean(axis=1)
    return np.log(-np.log(survival))


def as_cohorts(design, table, pairs):
    """The table with its diagrams, cut off if the design says so."""
    cut_off = None if design["cut-off"] == "none" else CUT_OFF

    def diagram(own, size):
        if cut_off:
            own = np.where(own < cut_off, own, np.inf)[own[:, 0] < cut_off]
        return strand_r.Diagram({1: own}, cut_off, sizes={"n_points": size})

    return table.assign(diagram=list(map(diagram, pairs, table["size"]))).drop(columns="size")


def model_options(design):
    """The options of a question that declare the design."""
    return {
        "strata": None if design["sites"] == "one" else "site",
        "cluster": None if design["repeats"] == "none" else "unit",
        "essential": "drop" if design["cut-off"] == "none" else "censor",
    }


def is_sound(design, table):
    """Whether nothing in the design deserves a warning. `table` has the usable diagrams."""
    groups = {"two groups": "ab", "three groups": "abc"}.get(design["exposure"], "a")
    units = table.groupby("group")["unit"].nunique().reindex([*groups], fill_value=0)
    clipped = design["cut-off"] != "none" and design["births"] != "alike"
    enough = units.min() >= (16 if len(units) == 1 else 8)
    return bool(enough and design["sample sizes"] != "larger if exposed" and not clipped)
