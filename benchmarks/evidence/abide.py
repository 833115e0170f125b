"""Children against adults in ABIDE I, beside the paper's table.

    python -m benchmarks.evidence.abide [--full] [--only PART ...]

The subjects are not the paper's, and its third atlas, Schaefer-400, is not covered.
"""

import strand_r
from benchmarks.evidence.runs import repeat, run_parts
from benchmarks.evidence.scans import ATLASES, matrices_of, read_atlas, shared_sites
from benchmarks.evidence.tables import p_text, show

DESIGN = {"strata": "site", "reference": "child"}
LOW_MOTION = "mean_fd < 0.1"
REPLICATES = {"smoke": 40, "default": 1000, "full": 10_000}

PAPER = {  # HR with its interval, p, and the p of Wasserstein / MMD sliced / MMD scale-space
    ("AAL90", 0): ("0.967 [0.878, 1.066]", "0.622", "0.268 / 0.025 / 0.602"),
    ("AAL90", 1): ("1.090 [1.041, 1.142]", "0.021", "0.019 / 0.010 / 0.001"),
    ("CC200", 0): ("0.982 [0.882, 1.094]", "0.801", "0.492 / 0.523 / 0.482"),
    ("CC200", 1): ("1.101 [1.060, 1.143]", "0.001", "0.008 / 0.008 / 0.001"),
}
COLUMNS = ["dim", "hr", "conf_low", "conf_high", "p_logrank", "p_value"]


def design(args):
    return DESIGN | {"n_bootstrap": 0, "n_permutations": 40 if args.size == "smoke" else "auto"}


def ratio(row):
    return f"{row.hr:.3f} [{row.conf_low:.3f}, {row.conf_high:.3f}]"


def effects(args):
    def analyse(_, atlas):
        return strand_r.compare(read_atlas(args, atlas), **design(args)).summary[COLUMNS]

    table = repeat(args, "abide", [{"atlas": atlas} for atlas in ATLASES], 1, analyse)
    rows = [
        {
            "data": f"{row.atlas} H{row.dim}",
            "HR [95% interval]": ratio(row),
            "paper's HR": PAPER[row.atlas, row.dim][0],
            "pooled p": p_text(row.p_logrank),
            "subject-level p": p_text(row.p_value),
            "paper's p": PAPER[row.atlas, row.dim][1],
        }
        for row in table.itertuples()
    ]
    show(args, "abide", "Adults against children, stratified by site", rows)


def sensitivity(args):
    def analyse(_, atlas):
        # Leaving out a site with one group cannot move the estimate, so only --full does it.
        cohorts = read_atlas(args, atlas)
        table = strand_r.sensitivity(
            cohorts if args.size == "full" else shared_sites(cohorts),
            leave_out="site",
            subsets={"low motion": LOW_MOTION},
            **design(args),
        )
        return table[["scenario", "n_subjects", *COLUMNS]]

    table = repeat(args, "abide_scenarios", [{"atlas": atlas} for atlas in ATLASES], 1, analyse)
    table.to_csv(args.out / "abide_scenarios.csv", index=False)
    rows = []
    for (atlas, dim), own in table.groupby(["atlas", "dim"]):
        sites = own[own["scenario"].str.startswith("without")]
        still = next(own[own["scenario"] == "low motion"].itertuples())
        excluded = (sites["conf_low"] > 1) | (sites["conf_high"] < 1)
        rows.append(
            {
                "data": f"{atlas} H{dim}",
                "HR with a site left out": f"{sites['hr'].min():.3f} to {sites['hr'].max():.3f}",
                "interval excludes 1": f"{excluded.sum()} of {len(sites)}",
                "paper": "all" if dim == 1 else "",
                "low motion: subjects": still.n_subjects,
                "HR": ratio(still),
                "subject-level p": p_text(still.p_value),
            }
        )
    show(args, "abide_scenarios", f"Each site left out, and {LOW_MOTION}", rows)


def rivals(args):
    rows = []
    for (atlas, dim), (_, _, paper) in PAPER.items():
        p = strand_r.baselines.rival_tests(
            read_atlas(args, atlas),
            strata="site",
            dims=dim,
            n_permutations=REPLICATES[args.size],
            matrices=matrices_of(args, atlas, dim),
        ).set_index("test")["p_permutation"]
        rows.append(
            {
                "data": f"{atlas} H{dim}",
                "Wasserstein / MMD sliced / MMD scale-space": " / ".join(
                    map(p_text, p.drop("betti"))
                ),
                "paper": paper,
                "Betti": p_text(p["betti"]),
            }
        )
    show(args, "abide_rivals", "The rival tests' p-values, permuting within sites", rows)


def main(argv=None):
    run_parts(__doc__, argv, effects, sensitivity, rivals)


if __name__ == "__main__":
    main()
