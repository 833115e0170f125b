"""python -m benchmarks.regions [--runs N] [--only PART ...]

The power of `locate` in simulated studies, and its errors and power on real scans.
Prints Markdown tables. Finished batches are kept, so a second run resumes.
"""

import argparse
import json
import warnings
import zlib
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import strand_r
from benchmarks.calibration import regions as drawn
from benchmarks.data import OUTPUT, data_folder
from benchmarks.engine import NO_INTERVALS
from benchmarks.evidence.scans import shared_sites, shuffle_within_sites
from strand_r._files import write_text

BATCH = 20
ALPHA = 0.05
locate = partial(strand_r.locate, n_permutations=199, progress=False)


@cache
def abide(file="aal.csv", n_regions=90):
    manifest, columns = data_folder() / "abide" / file, range(n_regions)
    return strand_r.read_cohorts(manifest, kind="timeseries", columns=columns, locations="cycles")


def errors(result):
    """Whether any region is flagged, family-wise and by q, and the share with a raw p at 5%."""
    regions = result.regions
    flags = [float((regions[name] <= ALPHA).any()) for name in ("p_adjusted", "q_value")]
    return [*flags, float((regions["p_value"].dropna() <= ALPHA).mean())]


def shuffled(formula, rng):
    for _ in range(BATCH):
        cohorts = shuffle_within_sites(rng, abide())
        yield errors(locate(cohorts, formula, strata="site", seed=int(rng.integers(2**31))))


def cycles(aspect, rng):
    for _ in range(BATCH):
        cohorts = shuffle_within_sites(rng, shared_sites(abide()))
        options = {"anchor": "cycle", "aspect": aspect, "seed": int(rng.integers(2**31))}
        yield errors(locate(cohorts, "group + mean_fd", strata="site", dims=1, **options))


def atlases(which, rng):
    """The loops of 36 subjects at one site, in both atlases, with a random third as the cases."""
    parts = {"AAL90": abide(), "CC200": abide("cc200.csv", 200)}
    cohorts = pd.concat([own.assign(atlas=name) for name, own in parts.items()])
    subjects = cohorts["subject"][(cohorts["site"] == "NYU") & cohorts.duplicated("subject")][:36]
    cohorts = cohorts[cohorts["subject"].isin(subjects)]
    if which == "four lack one":
        cohorts = cohorts[4:]
    for _ in range(BATCH):
        group = pd.Series(rng.permutation(np.arange(len(subjects)) % 3 == 0), subjects)
        own = cohorts.assign(group=cohorts["subject"].map(group))
        options = {"by": "atlas", "dims": 1, "seed": int(rng.integers(2**31))}
        fit = strand_r.regress(own, "group", n_permutations=199, **NO_INTERVALS, **options)
        where = locate(own, anchor="cycle", aspect="total", **NO_INTERVALS, **options)
        found = (fit.tests, fit.aspect_tests, where.regions)
        yield [float(table["p_adjusted"].min() <= ALPHA) for table in found]


def power(case, rng):
    """Of 50 regions, ten have a ratio of 2.5 or of its inverse. A diagram has about 60 features."""
    aspect, sizes = case.split(", ")
    x = np.repeat([0.0, 1.0], list(map(int, sizes.split(" + "))))
    table = pd.DataFrame({"unit": range(len(x)), "x": x, "site": 0, "size": 100})
    design = {name: levels[0] for name, levels in drawn.FACTORS["locate"].items()}
    design |= {"primary": aspect, "features": "60", "regions differ": "in counts and lifetimes"}
    for sign in (1, -1) * (BATCH // 2):
        design["b"] = sign * np.log(2.5)
        cohorts, truth = drawn.draw_cohorts(design, table, rng, n_regions=50)
        flagged = locate(cohorts, "x", aspect=aspect).regions["p_adjusted"] <= ALPHA
        changed = truth.repeat(drawn.NETWORK) != (1 if aspect == "hazard" else 0)
        yield [flagged[changed].any(), flagged[changed].mean(), flagged[~changed].any()]


@cache
def _whole_scans():
    """The series of the scans with all 90 regions, at the sites that have both groups."""
    cohorts = shared_sites(abide())
    cohorts = cohorts[cohorts["diagram"].map(lambda d: len(d.regions)) == 90]
    series = [np.loadtxt(data_folder() / "abide" / file)[:, :90] for file in cohorts["file"]]
    series = [(x - x.mean(axis=0)) / x.std(axis=0) for x in series]
    diagrams = strand_r.compute_diagrams(series, kind="timeseries", locations=True)
    return cohorts["site"].to_numpy(), series, list(diagrams)


def planted(share, rng):
    """Three regions get one signal, with this share of their variance, in half of each site."""
    site, series, plain = _whole_scans()
    chosen, changed = rng.choice(90, 3, replace=False), []
    for x in map(np.copy, series):
        common = rng.standard_normal((len(x), 1))
        x[:, chosen] = np.sqrt(1 - share) * x[:, chosen] + np.sqrt(share) * common
        changed.append(x)
    changed = list(strand_r.compute_diagrams(changed, kind="timeseries", locations=True))
    for _ in range(BATCH // 2):
        draw = pd.Series(rng.uniform(size=len(site)))
        group = (draw.groupby(site).rank(pct=True) > 0.5).to_numpy()
        diagrams = [changed[i] if own else plain[i] for i, own in enumerate(group)]
        cohorts = pd.DataFrame({"group": group, "site": site, "diagram": diagrams})
        regions = locate(cohorts, strata="site", seed=int(rng.integers(2**31))).regions
        size = regions["statistic"].abs().groupby(regions["position"]).max()
        found = regions["position"][regions["p_adjusted"] <= ALPHA].drop_duplicates()
        top = size.nlargest(3).index.isin(chosen)
        hits = found.isin(chosen)
        yield [hits.any(), hits.sum() / 3, top[0], top.mean(), (~hits).any()]


ERRORS = ["any flagged", "any q at 5%", "raw p at 5%"]
FOUND = [
    "any of them flagged",
    "each flagged",
    "one is first",
    "of the top three",
    "another flagged",
]
STUDIES = [f"{x}, {n}" for x in ("hazard", "total", "count") for n in ("25 + 25", "40 + 10")]
# Each part's batch, cases and columns, and its batches as a fraction of the usual number.
PARTS = {
    "shuffled": (shuffled, ["group", "group + mean_fd"], ERRORS, 1),
    "cycles": (cycles, ["total", "hazard"], ERRORS, 2),
    "atlases": (atlases, ["the same subjects", "four lack one"], ["hazard", "whole", "regions"], 2),
    "power": (power, STUDIES, [*FOUND[:2], FOUND[-1]], 0.4),
    "planted": (planted, [0.1, 0.2, 0.4], FOUND, 0.4),
}


def batch(part, case, number, folder):
    path = folder / f"{part}, {case}, {number}.json"
    if not path.exists():
        rng = np.random.default_rng([zlib.crc32(f"{part}, {case}".encode()), number])
        rows = [list(map(float, row)) for row in PARTS[part][0](case, rng)]
        write_text(path, json.dumps(rows))
    return json.loads(path.read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--out", type=Path, default=OUTPUT / "regions")
    options = parser.parse_args()
    warnings.simplefilter("ignore", strand_r.StrandWarning)
    for part in options.only:
        _, cases, header, fraction = PARTS[part]
        print(f"\n| {part} | runs | {' | '.join(header)} |\n|---|" + "--:|" * (len(header) + 1))
        for case in cases:
            numbers = range(max(round(fraction * options.runs / BATCH), 1))
            rows = np.concatenate([batch(part, case, n, options.out) for n in numbers])
            shares = " | ".join(f"{100 * x:.1f}" for x in rows.mean(axis=0))
            print(f"| {case} | {len(rows)} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
