"""A trial of `locate`, on a drawn design.

Regions come in networks of five. A feature sits at two regions of one network, and a network's
regions share their effect, so that the true value of each region is known.
"""

import numpy as np
import pandas as pd
from scipy import special

import strand_r
from benchmarks.calibration import designs
from benchmarks.calibration.groups import advised_term
from benchmarks.calibration.trials import N_PERMUTATIONS, record
from strand_r.diagrams.locations import Cells, Locations
from strand_r.diagrams.regions import Regions

NETWORK = 5
REGIONS = {"10 to 30": (10, 30), "35 to 100": (35, 100), "105 to 400": (105, 400)}
COUNTS = {"alike": 1, "doubled if exposed": 2, "halved if exposed": 1 / 2}
LARGEST_RATIO = 3

FACTORS = {
    "locate": designs.FACTORS
    | {
        "primary": ("hazard", "hazard", "total", "count"),
        "features": ("2", "8", "30", "30", "120", "120"),
        "counts": ("alike", *COUNTS),
        "regions": tuple(REGIONS),
        "regions differ": ("no", "in counts and lifetimes"),
        "regions absent": ("never", "never", "more often if exposed"),
        "effect lies": ("in a fifth of the regions", "everywhere"),
        "relative": ("no", "no", "no", "yes"),
    }
}


def trial(question, rng, **fixed):
    """Draws a study and analyses it. A warning's advice on sample sizes is followed."""
    design = draw_design(rng, **fixed)
    table = designs.draw_table(design, rng)
    cohorts, truth = draw_cohorts(design, table, rng)
    terms = ["x" if "measurement" in design["exposure"] else "group"]
    terms += [] if design["covariate"] == "none" else ["z"]
    options = designs.model_options(design) | {
        "aspect": design["primary"],
        "relative": design["relative"] == "yes",
        "n_permutations": N_PERMUTATIONS,
        # Three groups are tested at once under the null, and by one coefficient otherwise.
        "term": "groupb" if terms[0] == "group" and design["effect"] == "real" else None,
    }
    result = strand_r.locate(cohorts, " + ".join(terms), **options)
    if advised := advised_term(result):
        result = strand_r.locate(cohorts, " + ".join([*terms, advised]), **options)
    rows = result.tidy()
    truth = truth[rows["region"].to_numpy(int) // NETWORK]
    sound = designs.is_sound(design, table[[len(own[1]) > 0 for own in cohorts["diagram"]]])
    return record(design, rows, truth, result.checks, sound)


def draw_design(rng, **fixed):
    """Where a level would leave the truth unknown, the plain one takes its place."""
    fixed = {"counts": str(rng.choice(FACTORS["locate"]["counts"]))} | fixed
    design = designs.draw_design(rng, FACTORS["locate"], **fixed)
    primary, relative = design["primary"], design["relative"] == "yes"
    if relative or (primary == "total" and design["cut-off"] == "none"):
        design["counts"] = fixed["counts"]
    if primary != "hazard" and design["sample sizes"] != "alike":
        design["effect"] = "none"
    if relative:
        design["effect lies"] = "in a fifth of the regions"
        design["regions absent"] = design["regions absent"] if primary == "hazard" else "never"
    log_ratio = np.log(LARGEST_RATIO) * rng.uniform(-1, 1)
    return design | {"b": log_ratio if design["effect"] == "real" else 0.0}


def draw_cohorts(design, table, rng, n_regions=None):
    """The table with its diagrams, and the true value of each network's regions."""
    primary, relative = design["primary"], design["relative"] == "yes"
    low, high = np.log(REGIONS[design["regions"]])
    k = round((n_regions or np.exp(rng.uniform(low, high))) / NETWORK)
    uneven = design["regions differ"] != "no"
    share = special.softmax(0.7 * uneven * rng.standard_normal(k))
    # A share of the total is known only if lifetimes are alike in all regions.
    scale = np.exp(0.5 * (uneven and not (relative and primary == "total")) * rng.normal(size=k))
    log_ratio = design["b"] * ((np.arange(k) % 5 == 0) | (design["effect lies"] == "everywhere"))

    x, size = table["x"].to_numpy(), table["size"].to_numpy()[:, None] / 100
    step = (x - x.min())[:, None] / np.ptp(x)
    other = _other_effects(design, table, rng)[:, None]
    more = COUNTS[design["counts"]] ** step
    mean_count = int(design["features"]) * share * size * more
    mean_life = scale / np.sqrt(size)
    if primary == "hazard":
        overall = np.log(LARGEST_RATIO) * rng.uniform(-1, 1) if relative else 0
        mean_life = mean_life / np.exp(step * (log_ratio + overall) + other)
        # The hazard ratio that fits all regions at once has no closed form, unless they agree.
        truth = np.exp(log_ratio / np.ptp(x)) + (np.nan if relative and design["b"] else 0)
    elif relative:
        change = np.exp(log_ratio) / (share @ np.exp(log_ratio)) - 1
        mean_count = mean_count * (1 + step * change) * np.exp(other)
        truth = share * change / NETWORK / np.ptp(x)
    else:
        # The mean is linear in the terms. A total owes half of its change to the count.
        factor = 1 + step * np.expm1(log_ratio) + other - other.min()
        mean_count = mean_count * (factor if primary == "count" else np.sqrt(factor))
        mean_life = mean_life * np.sqrt(factor) / more
        usual = int(design["features"]) * share * (scale if primary == "total" else 1)
        truth = usual * np.expm1(log_ratio) / NETWORK / np.ptp(x)
    diagrams = _draw_diagrams(design, table, mean_count, mean_life, rng)
    return table.assign(diagram=pd.Series(diagrams, dtype=object)).drop(columns="size"), truth


def _other_effects(design, table, rng):
    """What the sites and the covariate add to the primary outcome."""
    by_site = (designs._site_effects(design, table, rng) - design["b"]) * table["x"]
    confounding = 0 if design["covariate"] == "none" else 0.15 * table["z"]
    return (rng.normal(0, 0.2, 4)[table["site"]] + by_site + confounding).to_numpy()


def _draw_diagrams(design, table, mean_count, mean_life, rng):
    """The means have a row for each diagram and a column for each network."""
    n, k = mean_count.shape
    side = np.clip(table["x"].to_numpy(), -1, 1)
    sd = designs.SUBJECT_SD * designs.SPREADS[design["spreads"]] ** side.round()
    law = designs.LAWS[design["subjects vary"]]
    own = sd * _subject_effects(law, table, 1, rng)[:, 0] - designs._lift(law, sd)
    # Gamma weights of one rate keep the mean of each network's count, and that of its share.
    rate = (k / sd**2 / mean_count.sum(axis=1))[:, None]
    counts = rng.poisson(rng.gamma(mean_count * rate, 1 / rate) * np.exp(own)[:, None])
    absent = np.zeros((n, k), bool)
    if design["regions absent"] != "never":
        absent[:, 1:4] = rng.uniform(size=absent[:, 1:4].shape) < 0.1 + 0.2 * (side[:, None] > 0)
    i, network = np.divmod(np.repeat(np.arange(n * k), (counts * ~absent).ravel()), k)

    frailty = _subject_effects(law, table, k, rng)[i, network]
    life = _exponential(frailty, law, sd[i], rng) * mean_life[i, network]
    birth = rng.normal(1 if design["births"] == "alike" else 1 + 0.6 * side[i], 0.25, len(i))
    pairs = np.column_stack([birth, birth + life])
    cut_off = None if design["cut-off"] == "none" else designs.CUT_OFF
    if cut_off:
        pairs[pairs[:, 1] >= cut_off, 1] = np.inf
    edges = NETWORK * network[:, None] + rng.integers(NETWORK, size=(len(i), 2))

    def diagram(row, size):
        kept, held = np.flatnonzero(~absent[row].repeat(NETWORK)), i == row
        cells = np.searchsorted(kept, edges[held]).astype(np.int32)
        regions = Regions.at("regions", kept, kept.tolist())
        where = Locations(regions, {1: Cells(cells, cells, np.zeros(len(cells), bool))})
        return strand_r.Diagram({1: pairs[held]}, cut_off, sizes={"n_points": size}, where=where)

    return list(map(diagram, range(n), table["size"]))


def _subject_effects(law, table, k, rng):
    """k draws from the law for each diagram, alike within a diagram and within a unit."""
    shared = rng.standard_normal((table["unit"].max() + 1, 1 + k))[table["unit"]]
    normal = 0.8 * shared + 0.6 * rng.standard_normal(shared.shape)
    normal = (normal[:, :1] + normal[:, 1:]) / np.sqrt(2)
    return law[(special.ndtr(normal) * len(law)).astype(int)]


def _exponential(frailty, law, sd, rng):
    """Lifetimes that share their subject's frailty, and are exponential over all subjects."""
    log_life = sd * frailty + designs.LOG_LIFETIME_SD * rng.standard_normal(len(sd))
    grid, life = np.linspace(-8, 8, 161), np.empty(len(sd))
    for value in np.unique(sd):
        survival = special.ndtr((value * law - grid[:, None]) / designs.LOG_LIFETIME_SD).mean(1)
        hazard = np.log(np.maximum(-np.log(survival), 1e-9))
        life[sd == value] = np.exp(np.interp(log_life[sd == value], grid, hazard))
    return life
