"""python -m benchmarks.regions [--runs N] [--only PART ...]

How often `locate` flags a region when none differs, and finds regions planted in real scans.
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
from scipy import special

import strand_r
from benchmarks.data import OUTPUT, data_folder
from benchmarks.engine import NO_INTERVALS
from benchmarks.evidence.scans import shared_sites, shuffle_within_sites
from strand_r._files import write_text
from strand_r.diagrams.locations import Cells, Locations
from strand_r.diagrams.regions import Regions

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


def advised(where, rng):
    """Three of 20 regions have three times the hazard, or all have twice."""
    log_ratio = np.log(2 if where == "everywhere" else np.where(np.arange(20) < 3, 3, 1))
    table = pd.DataFrame({"subject": range(80), "group": pd.Categorical(np.arange(80) % 2)})
    for _ in range(BATCH):
        log_rate = np.outer(np.arange(80) % 2, log_ratio * np.ones(20))
        result = locate(located(table, log_rate, 0.3, rng), seed=int(rng.integers(2**31)))
        yield [float(text in result.verdict[0]) for text in ("also an overall", "relative=True")]


def covered(design, rng):
    """Where every hazard is 1.5 times as high, every mean lifetime is two thirds as long."""
    counts, loadings = {"8 + 8": (8, 8), "30 + 10": (30, 10)}[design], (0.3, 0.6)
    usual = np.exp(-np.linspace(-0.7, 0.7, 20))
    # A region starts four features on average, and ends a twentieth of all, and gets half of each.
    truth = (1 / 1.5 - 1) * 81 / 20 * (usual + usual.mean()) / 2
    for _ in range(BATCH):
        cohorts, *_ = _groups(counts, loadings, 1.5)(rng)
        regions = locate(cohorts, aspect="total", seed=int(rng.integers(2**31))).regions
        yield [float(((regions["conf_low"] <= truth) & (truth <= regions["conf_high"])).mean())]


def located(table, log_rate, loading, rng, lost=0.0, n_regions=20):
    """Four features a region, at random edges. Hazards vary by region, subject and both.

    `log_rate` has a number for each diagram, or a row with one for each region.
    """
    log_rate = np.broadcast_to(np.reshape(log_rate, (len(table), -1)), (len(table), n_regions))
    subject = pd.factorize(table["subject"])[0]
    effects = 0.7 * rng.standard_normal((len(table), 1 + n_regions))[subject]
    usual, diagrams = np.linspace(-0.7, 0.7, n_regions), []
    for i, load, chance in np.broadcast(range(len(table)), loading, lost):
        kept = np.flatnonzero((rng.uniform(size=n_regions) >= chance) | (np.arange(n_regions) % 2))
        edges = rng.integers(len(kept), size=(rng.poisson(4 * len(kept)) + 1, 2), dtype=np.int32)
        first = kept[edges[:, 0]]
        shared = load * (effects[i, 0] + effects[i, 1 + first]) / np.sqrt(0.98)
        own = np.sqrt(1 - load**2) * rng.standard_normal(len(edges))
        death = -special.log_ndtr(shared + own) / np.exp((log_rate[i] + usual)[first])
        regions = Regions.at("regions", kept, kept.tolist())
        where = Locations(regions, {1: Cells(edges, edges, np.zeros(len(edges), bool))})
        diagrams.append(strand_r.Diagram({1: np.column_stack([0 * death, death])}, where=where))
    return table.assign(diagram=pd.Series(diagrams, dtype=object))


def _groups(counts, loadings, hr=1, lost=(0, 0), **options):
    def run(rng):
        group = np.repeat(range(len(counts)), counts)
        table = pd.DataFrame({"subject": range(len(group)), "group": pd.Categorical(group)})
        loading, chance = np.take(loadings, group), np.take(lost, group, mode="clip")
        return located(table, np.log(hr) * group, loading, rng, chance), "group", options

    return run


def _visits(rng):
    subject = np.repeat(range(30), rng.integers(1, 4, 30))
    age = rng.normal(0, 1, 30)[subject] + rng.normal(0, 0.5, len(subject))
    table = pd.DataFrame({"subject": subject, "age": age})
    return located(table, np.zeros(len(age)), 0.45, rng), "age", {"cluster": "subject"}


DESIGNS = {
    "8 + 8": _groups((8, 8), (0.45, 0.45)),
    "30 + 10, the smaller more spread": _groups((30, 10), (0.3, 0.6)),
    "30 + 12 + 8, the smaller more spread": _groups((30, 12, 8), (0.3, 0.45, 0.6)),
    "20 + 20, one group often lacks half the regions": _groups((20, 20), (0.45, 0.45), 1, (0, 0.6)),
    "age over visits, 30": _visits,
    "20 + 20, HR 1.5 everywhere, relative": _groups((20, 20), (0.45, 0.45), 1.5, relative=True),
}


def simulated(name, rng):
    for _ in range(BATCH):
        cohorts, formula, options = DESIGNS[name](rng)
        yield errors(locate(cohorts, formula, seed=int(rng.integers(2**31)), **options))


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
# Each part's batch, cases and columns, and its batches as a fraction of the usual number.
PARTS = {
    "shuffled": (shuffled, ["group", "group + mean_fd"], ERRORS, 1),
    "simulated": (simulated, DESIGNS, ERRORS, 1),
    "cycles": (cycles, ["total", "hazard"], ERRORS, 2),
    "atlases": (atlases, ["the same subjects", "four lack one"], ["hazard", "whole", "regions"], 2),
    "advised": (advised, ["three regions", "everywhere"], ["overall", "advises relative"], 0.4),
    "covered": (covered, ["8 + 8", "30 + 10"], ["intervals cover"], 0.4),
    "planted": (planted, [0.1, 0.2, 0.4, 0.6, 0.8], FOUND, 0.4),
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
