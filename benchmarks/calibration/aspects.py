"""How often the whole-diagram test rejects, how often the aspects' intervals cover, and their
power over visits beside that of nlme::lme.

python -m benchmarks.calibration.aspects [--full] [--only PART ...]

The subjects and their variables are those of the designs in exposures.py. Here subjects differ by
a scale factor, so the Cox model is not exactly true. Counts are skewed, and sometimes zero.
"""

import subprocess

import numpy as np
import pandas as pd

import strand_r
from benchmarks.calibration.exposures import DESIGNS
from benchmarks.engine import NO_INTERVALS, tables_of
from benchmarks.evidence.runs import draw_seed, repeat, run_parts
from benchmarks.evidence.tables import ALPHA, show

RUNS = {"smoke": 2, "default": 1000, "full": 10_000}
N_PERMUTATIONS = 199
# A design of exposures.py, and the mean count and the standard deviation of its log.
STUDIES = {
    "plain, 8 + 8": ("plain, 8 + 8", 15, 0.3),
    "plain, 30 + 10": ("plain, 30 + 10", 15, 0.3),
    "skewed counts, 30 + 10": ("plain, 30 + 10", 15, 1),
    "zero counts, 40 + 40": ("plain, 40 + 40", 2, 1),
    "strata, 30 + 10": ("strata, 30 + 10", 15, 0.3),
    "adjust, 8 + 8": ("adjust, 8 + 8", 15, 0.3),
    "cluster, 8 + 8": ("cluster, 8 + 8", 8, 0.3),
    "paired, 8 + 8": ("paired, 8 + 8", 15, 0.3),
    "censor, 30 + 10": ("censor, 30 + 10", 15, 0.3),
    "three groups, 30 + 12 + 8": ("three groups, 30 + 12 + 8", 15, 0.3),
    "skewed exposure, 40": ("skewed exposure, 40", 15, 0.3),
    "sex over visits, 8 + 8": ("sex over visits, 8 + 8", 15, 0.3),
    "age over visits, 40": ("age over visits, 40", 15, 0.3),
}
# What an exposure of 1 does, where it has an effect, and so each aspect's true value.
SCALE, COUNT, SHIFT = 1.3, 1.3, 0.3
TRUTH = {"count": COUNT, "mean": SCALE, "birth": SHIFT}


def diagrams(rng, table, count, spread, exposure=0.0, count_too=True, cut_off=None):
    """A subject's diagrams share 64% of the variance of their scale, count and births."""
    subject = pd.factorize(table["subject"])[0]
    own = 0.8 * rng.normal(size=(len(table), 3))[subject] + 0.6 * rng.normal(size=(len(table), 3))
    known = [name for name in ("site", "motion", "coil") if name in table]
    own[:, 0] += table[known].sum(axis="columns").to_numpy(float)
    scales = np.exp(0.4 * own[:, 0]) * SCALE**exposure
    sizes = rng.poisson(
        count * np.exp(spread * own[:, 1] - spread**2 / 2) * COUNT ** (exposure * count_too)
    )
    found = []
    for n, scale, shift in zip(sizes, scales, 0.3 * own[:, 2] + SHIFT * exposure, strict=True):
        births = rng.normal(shift, 0.5, n)
        diagram = strand_r.Diagram(
            {1: np.column_stack([births, births + rng.exponential(scale, n)])}
        )
        found.append(diagram.cut_at(cut_off))
    return table.assign(diagram=pd.Series(found, table.index, dtype=object))


def subjects(rng, design):
    """Only the variables that the model holds may act on the diagrams."""
    table = design.cohorts(1, rng, 1)
    used = f"{design.formula} {design.options.get('strata')}"
    return table.drop(
        columns=[x for x in ("site", "motion", "coil") if x not in used], errors="ignore"
    )


def analysed(rng, cohorts, design, **more):
    options = design.options | more | {"n_permutations": N_PERMUTATIONS, "seed": draw_seed(rng)}
    tables = tables_of(cohorts, design.formula, design.term, with_aspects=True, **options)
    effects = tables["aspect_effects"]
    return tables["aspect_tests"], effects[effects["coefficient"] == design.coefficient]


def level(args):
    """With no effect, an interval covers exactly when its own test does not reject."""

    def trial(rng, study):
        name, count, spread = STUDIES[study]
        design = DESIGNS[name]
        cut_off = 2.5 if "essential" in design.options else None
        cohorts = diagrams(rng, subjects(rng, design), count, spread, cut_off=cut_off)
        tests, effects = analysed(rng, cohorts, design, **NO_INTERVALS)
        covers = effects.set_index("aspect")["p_value"].dropna() > ALPHA
        return pd.DataFrame([{"rejects": bool(tests["p_adjusted"].min() <= ALPHA), **covers}])

    every = repeat(args, "aspect_level", [{"study": x} for x in STUDIES], RUNS[args.size], trial)
    rows = []
    for study, runs in every.groupby("study", sort=False):
        covered = 100 * runs.drop(columns=["study", "run", "rejects"]).astype(float).mean()
        row = {"design": study, "rejects": f"{100 * runs['rejects'].mean():.1f}"}
        rows.append(
            row | {"cover, mean": f"{covered.mean():.1f}", "cover, least": f"{covered.min():.1f}"}
        )
    show(args, "aspect_level", f"With no effect, in {RUNS[args.size]} runs", rows)


def coverage(args):
    def trial(rng, study):
        name, count, spread = STUDIES[study]
        design = DESIGNS[name]
        table = subjects(rng, design)
        exposure = table[design.term.removeprefix("factor(").removesuffix(")")].to_numpy(float)
        cohorts = diagrams(rng, table, count, spread, exposure)
        effects = analysed(rng, cohorts, design)[1].set_index("aspect")
        low, high = effects["conf_low"], effects["conf_high"]
        return pd.DataFrame([{x: bool(low[x] <= true <= high[x]) for x, true in TRUTH.items()}])

    cells = [{"study": x} for x in ("skewed counts, 30 + 10", "age over visits, 40")]
    every = repeat(args, "aspect_coverage", cells, RUNS[args.size], trial)
    rates = (100 * every.groupby("study", sort=False)[list(TRUTH)].mean()).map("{:.1f}".format)
    rows = rates.reset_index().to_dict("records")
    show(args, "aspect_coverage", f"Coverage of a true effect, in {RUNS[args.size]} runs", rows)


LME = """
d <- read.csv("stdin")
cat(sapply(split(d, d$run), function(own) {
  fit <- nlme::lme(log(mean) ~ age + sex + factor(coil), own, ~ 1 | subject, na.action = na.omit)
  summary(fit)$tTable["age", "p-value"]
}))
"""


def visits(args):
    design = DESIGNS["age over visits, 40"]

    def trial(rng):
        table = subjects(rng, design)
        cohorts = diagrams(rng, table, 100, 0.3, table["age"].to_numpy(), count_too=False)
        p = analysed(rng, cohorts, design, **NO_INTERVALS)[1].set_index("aspect")["p_value"]
        means = [np.mean(x[1] @ [-1, 1]) for x in cohorts["diagram"]]
        return table.drop(columns="diagram").assign(mean=means, p=p["mean"], p_hazard=p["hazard"])

    every = repeat(args, "aspect_visits", [{}], max(RUNS[args.size] * 2 // 5, 2), trial)
    command = ["Rscript", "-e", LME]
    done = subprocess.run(command, input=every.to_csv(), capture_output=True, text=True, check=True)
    p = (
        every.groupby("run")[["p_hazard", "p"]]
        .first()
        .assign(lme=np.array(done.stdout.split(), float))
    )
    names = ["the hazard", 'the aspect "mean"', "nlme::lme"]
    row = dict(zip(names, (100 * (p <= ALPHA).mean()).map("{:.1f}".format), strict=True))
    show(args, "aspect_visits", f"Power over visits, in {len(p)} runs", [row])


def main(argv=None):
    run_parts(__doc__, argv, visits, level, coverage)


if __name__ == "__main__":
    main()
