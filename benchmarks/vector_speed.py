"""Time StrandVectorizer against GUDHI's vectorisers on CC200, and from 1,000 to 100,000 diagrams.

    python -m benchmarks.vector_speed [--release FOLDER]

With `--release`, it times only plain arrays, against the release that is unpacked in that folder.
Times are the process's CPU time on one thread, so other work on the machine does not change the
ratios. The exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from gudhi import representations as gudhi
from threadpoolctl import threadpool_limits

import strand_r
from benchmarks.classification.methods import RECIPE
from benchmarks.data import data_folder

IMAGE = "image, 50 x 50"
RIVALS = {
    "entropy, one number": gudhi.Entropy(),
    "entropy curve": gudhi.Entropy(mode="vector", resolution=25),
    "landscape": gudhi.Landscape(resolution=25),
    "silhouette": gudhi.Silhouette(resolution=25),
    "Betti curve": gudhi.BettiCurve(resolution=25),
    IMAGE: gudhi.PersistenceImage(bandwidth=0.05, resolution=[50, 50]),
}
SETTINGS = {
    "defaults": {},
    **{f"recipe, {part['normalization']}": {**part, "essential": "cap"} for part in RECIPE},
    "B": {"variant": "B"},
}
# Each release runs this in a process of its own. The diagrams are as ripser gives them.
PLAIN_ARRAYS = """
import time, timeit
import numpy as np
import strand_r
rng = np.random.default_rng(0)
pairs = rng.exponential(size=(5000, 2, 100, 2)).cumsum(axis=3)
pairs[:, 0, -1, 1] = np.inf
arrays = [list(own) for own in pairs]
job = lambda: strand_r.StrandVectorizer().fit_transform(arrays)
print(min(timeit.repeat(job, timer=time.process_time, repeat=5, number=1)), job().sum())
"""


def cpu_seconds(jobs, budget=1.0):
    """Each job's least time, over as many runs as fit in `budget` seconds.

    The jobs take turns, so that a busy spell on the machine slows them alike.
    """
    times = {name: [] for name in jobs}
    while due := [name for name in jobs if sum(times[name]) < budget]:
        name = min(due, key=lambda name: sum(times[name]))
        turn = time.process_time()
        while (start := time.process_time()) < turn + budget / 20:
            jobs[name]()
            times[name].append(time.process_time() - start)
    return {name: min(seconds) for name, seconds in times.items()}


def each_dim(rival, finite):
    return np.hstack([rival.fit_transform(arrays) for arrays in finite])


def against_gudhi():
    cohorts = strand_r.read_cohorts(
        data_folder() / "abide" / "cc200.csv", kind="timeseries", n_jobs=1
    )
    diagrams = list(cohorts["diagram"])
    # GUDHI needs the essential features gone. Removing them is not charged to it.
    finite = [[d[dim][np.isfinite(d[dim][:, 1])] for d in diagrams] for dim in (0, 1)]
    jobs = {
        name: partial(strand_r.StrandVectorizer(**options).fit_transform, diagrams)
        for name, options in SETTINGS.items()
    }
    best = cpu_seconds(jobs | {name: partial(each_dim, r, finite) for name, r in RIVALS.items()})
    ours, theirs = ({name: best[name] for name in names} for names in (SETTINGS, RIVALS))
    print(f"CC200: {len(diagrams)} diagrams, H0 and H1, fit and transform")
    for owner, times in (("STRAND", ours), ("GUDHI", theirs)):
        for name, seconds in times.items():
            ratio = seconds / ours["defaults"]
            print(f"  {owner:7}{name:24}{seconds * 1e3:9.1f} ms {ratio:8.1f} x")
    return {
        "twice as fast as GUDHI's fastest": min(theirs.values()) >= 2 * ours["defaults"],
        "50 times as fast as the image": theirs[IMAGE] >= 50 * ours["defaults"],
    }


def at_scale():
    rng = np.random.default_rng(0)
    diagrams = [
        strand_r.Diagram(dict(enumerate(rng.exponential(size=(2, 100, 2)).cumsum(axis=2))))
        for _ in range(100_000)
    ]
    print("Diagrams of 200 features; the result itself takes 400 bytes for each")
    costs = []
    jobs = {
        count: partial(strand_r.StrandVectorizer().fit_transform, diagrams[:count])
        for count in (1_000, 10_000, 100_000)
    }
    for count, seconds in cpu_seconds(jobs, budget=3.0).items():
        tracemalloc.start()
        jobs[count]()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        costs.append(np.array([seconds, peak]) / count)
        print(f"  {count:7,} diagrams {seconds:7.3f} s {peak / 1e6:7.1f} MB at the peak")
    return {"time and memory in proportion": bool((costs[-1] <= 1.5 * costs[0]).all())}


def against_release(folder):
    def run(root):
        command, env = [sys.executable, "-c", PLAIN_ARRAYS], os.environ | {"PYTHONPATH": str(root)}
        return [float(x) for x in subprocess.check_output(command, cwd=root, env=env).split()]

    runs = np.array([[run(Path(__file__).parents[1]), run(folder.resolve())] for _ in range(5)])
    ours, theirs = runs[..., 0].min(axis=0)
    print(f"5,000 diagrams as plain arrays: {ours:.3f} s, and {theirs:.3f} s in {folder.name}")
    print(f"  ratio {ours / theirs:.2f}")
    return {
        "the same vectors": np.allclose(runs[..., 1], runs[0, 0, 1]),
        "no slower than that release": ours <= 1.05 * theirs,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release", type=Path, metavar="FOLDER")
    release = parser.parse_args().release
    with threadpool_limits(1):
        targets = against_release(release) if release else against_gudhi() | at_scale()
    for target, met in targets.items():
        print(f"{'met   ' if met else 'MISSED'} {target}")
    sys.exit(not all(targets.values()))
