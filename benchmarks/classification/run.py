"""Cross-validate each (set, diagrams, method, classifier), keeping one file of results for each."""

import json
import time

import numpy as np
from sklearn import config_context, metrics
from sklearn.model_selection import StratifiedKFold

from benchmarks.classification import datasets, methods, tuning
from strand_r._files import write_text

CLASSIFIERS = ("svm", "forest")


def cells(name):
    """Every (family, method, classifier) that belongs to a data set."""
    for family in datasets.families_of(name):
        ours = methods.STRAND if family in ("paper", "3d") else ["recipe"]
        for method in (*ours, *methods.VECTOR_RIVALS):
            yield family, method, "svm"
            yield family, method, "forest"
        for method in methods.KERNEL_RIVALS:
            yield family, method, "svm"


def outer_folds(labels, seed=0):
    """Ten stratified folds, or as many as the smallest class has members."""
    n_folds = min(10, int(np.bincount(labels).min()))
    return list(StratifiedKFold(n_folds, shuffle=True, random_state=seed).split(labels, labels))


@config_context(assume_finite=True, skip_parameter_validation=True)
def predict(problem, method, classifier, train, test, full=False):
    labels = problem.labels[train]
    if classifier == "svm":
        return tuning.svm(problem.kernels(method, train), train, labels, test, full)
    sizes = (100, 300, 500) if full else (100,)
    features = ("sqrt", "log2") if full else ("sqrt",)
    return tuning.forest(problem.vectors(method, train), train, labels, test, sizes, features)


def scores(truth, predicted):
    return {
        "accuracy": metrics.accuracy_score(truth, predicted),
        "balanced accuracy": metrics.balanced_accuracy_score(truth, predicted),
        "F1": metrics.f1_score(truth, predicted, average="macro", zero_division=0),
        "MCC": metrics.matthews_corrcoef(truth, predicted),
    }


def run(name, wanted, folder, cache, full=False, seed=0):
    """Compute those of the `wanted` cells of one data set that `folder` does not yet hold."""
    problems = {}
    for family, method, classifier in wanted:
        path = folder / f"{name}.{family}.{method}.{classifier}.json"
        if path.exists():
            continue
        if family not in problems:
            problems = {family: methods.Problem(name, family, cache)}
        problem, start, folds = problems[family], time.process_time(), []
        for fold, (train, test) in enumerate(outer_folds(problem.labels, seed)):
            outcome = predict(problem, method, classifier, train, test, full)
            folds.append(
                {"set": name, "family": family, "method": method, "classifier": classifier}
                | {"fold": fold, "setting": outcome.setting, "inner": outcome.inner_accuracy}
                | scores(problem.labels[test], outcome.predicted)
            )
        seconds = time.process_time() - start
        write_text(path, json.dumps({"cpu_seconds": seconds, "folds": folds}))
        accuracy = 100 * np.mean([fold["accuracy"] for fold in folds])
        print(f"{path.stem:55}{accuracy:5.1f}{seconds:7.1f} s", flush=True)
