"""python -m benchmarks.calibration [--questions NAME ...] [--seeds FIRST:END] [--jobs N]

How often each question errs, in designs that are drawn at random. Prints a Markdown table. Each
cell has three percentages, with their Monte Carlo errors: false findings without a warning, the
coverage of intervals without a warning, and warnings in sound studies.

Every finished trial is kept, so a second run resumes. Pass --fresh after changing a method.
Develop on seeds below 1,000,000: those from there on are for the figures that are reported.
"""

import argparse
import importlib
import json
import warnings
from pathlib import Path

from joblib import Parallel, delayed

from benchmarks.calibration.trials import markdown
from benchmarks.data import OUTPUT
from benchmarks.evidence.runs import generator
from strand_r import InputError, StrandWarning

# Each module has `FACTORS[question]`, and `trial(question, rng, **fixed)`, which gives a record.
MODULES = {"compare": "groups", "regress": "groups", "locate": "regions", "prognosis": "outcomes"}


def module_of(question):
    return importlib.import_module(f"benchmarks.calibration.{MODULES[question]}")


def run_trial(question, seed, fixed):
    """A study that the question refuses is recorded as such."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StrandWarning)
        try:
            made = module_of(question).trial(question, generator(question, seed), **fixed)
        except InputError as error:
            made = {"refused": str(error)}
    return {"seed": seed, "fixed": fixed} | made


def run(question, seeds, fixed, folder, jobs=1, fresh=False):
    """The records of these seeds. Those that `folder` does not hold yet are added to it."""
    path = folder / f"{question}.jsonl"
    folder.mkdir(parents=True, exist_ok=True)
    # A last line that an interruption cut short has no newline, and is run again.
    lines = path.read_text().split("\n")[:-1] if path.exists() and not fresh else []
    done = {x["seed"]: x for x in map(json.loads, lines) if x["fixed"] == fixed}
    path.write_text("".join(f"{line}\n" for line in lines))
    tasks = (delayed(run_trial)(question, seed, fixed) for seed in seeds if seed not in done)
    with path.open("a") as kept:
        for made in Parallel(jobs, return_as="generator")(tasks):
            done[made["seed"]] = made
            print(json.dumps(made), file=kept, flush=True)
    return [done[seed] for seed in seeds]


def main(argv=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--questions", nargs="+", choices=MODULES, default=list(MODULES))
    parser.add_argument("--seeds", default="0:200")
    parser.add_argument("--fix", nargs="+", default=[], metavar="FACTOR=LEVEL")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--fresh", action="store_true", help="forget the finished trials")
    parser.add_argument("--out", type=Path, default=OUTPUT / "calibration")
    args = parser.parse_args(argv)
    seeds = range(*map(int, args.seeds.split(":")))
    fixed = dict(pair.split("=") for pair in args.fix)
    answered, factors = {}, {}
    for question in args.questions:
        records = run(question, seeds, fixed, args.out, args.jobs, args.fresh)
        answered[question] = [x for x in records if "refused" not in x]
        print(f"{question}: {len(records) - len(answered[question])} of {len(records)} refused.")
        for name, levels in module_of(question).FACTORS[question].items():
            factors[name] = (*factors.get(name, ()), *levels)
    print(f"\n{markdown(answered, factors.items())}")


if __name__ == "__main__":
    main()
