"""The classifiers. Each is given the training labels alone, tunes itself, and predicts."""

import warnings
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import StratifiedKFold, train_test_split
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

COSTS = (0.01, 0.1, 1, 10, 100)
DEPTHS = (None, 10, 20)
MOST_FOR_INNER_FOLDS = 800
MOST_FOR_TUNING = 1500
ITERATIONS_PER_SAMPLE = 100


class Outcome(NamedTuple):
    predicted: np.ndarray
    setting: dict
    inner_accuracy: float


def inner_splits(labels, full):
    """Three folds; for a large set, unless `full`, one split of two to one."""
    everyone = np.arange(len(labels))
    if full or len(labels) <= MOST_FOR_INNER_FOLDS:
        return list(StratifiedKFold(3, shuffle=True, random_state=0).split(everyone, labels))
    third = min(len(labels), MOST_FOR_TUNING) // 3
    sizes = {"train_size": 2 * third, "test_size": min(len(labels) - 2 * third, MOST_FOR_TUNING)}
    return [train_test_split(everyone, **sizes, stratify=labels, random_state=0)]


def svm(kernels, train, labels, test, full=False):
    """Choose the kernel and C that are best on the inner splits. Ties go to the first."""
    splits = inner_splits(labels, full)
    accuracy = np.zeros((len(kernels), len(COSTS)))
    for i, kernel in enumerate(kernels):
        for fit, held in splits:
            predictions = svm_predictions(kernel, COSTS, train[fit], labels[fit], train[held], full)
            accuracy[i] += (predictions == labels[held]).mean(axis=1) / len(splits)
    i, j = np.unravel_index(accuracy.argmax(), accuracy.shape)
    (predicted,) = svm_predictions(kernels[i], [COSTS[j]], train, labels, test, full)
    return Outcome(predicted, {**kernels[i].setting, "C": COSTS[j]}, accuracy[i, j])


def svm_predictions(kernel, costs, train, labels, test, full=False):
    """A row of predictions for each C. Identical samples become one, weighted by their number."""
    first, row = distinct(zip(kernel.row[train], labels, strict=True))
    rows, classes, weights = kernel.row[train][first], labels[first], np.bincount(row)
    gram, across = kernel.between(rows, rows), kernel.between(kernel.row[test], rows)
    max_iter = -1 if full else ITERATIONS_PER_SAMPLE * len(train)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        models = (SVC(C=cost, kernel="precomputed", max_iter=max_iter) for cost in costs)
        return np.array([model.fit(gram, classes, weights).predict(across) for model in models])


def forest(vectors, train, labels, test, sizes, features=("sqrt",)):
    """Choose the size, depth and features a split that are best out of bag.

    One forest serves every size and depth: a smaller one is its first trees, and a shallower one
    is its trees read no further down. Ties go to the larger forest.
    """
    varying = np.ptp(vectors[train], axis=0) > 0
    vectors = np.ascontiguousarray(vectors[:, varying] if varying.any() else vectors)
    classes, codes = np.unique(labels, return_inverse=True)
    everyone = vectors[np.append(train, test)]
    outcomes = []
    for rule in features:
        votes = np.zeros((len(DEPTHS), len(everyone), len(classes)))
        for size, (tree, bag) in enumerate(grow(vectors[train], codes, max(sizes), rule), start=1):
            cast = votes_by_depth(tree, everyone)
            cast[:, bag] = 0
            votes += cast
            if size in sizes:
                outcomes += [
                    Outcome(
                        predicted[len(train) :],
                        {"trees": size, "depth": depth, "features": rule},
                        np.mean(predicted[: len(train)] == labels),
                    )
                    for depth, predicted in zip(DEPTHS, classes[votes.argmax(axis=2)], strict=True)
                ]
    return max(outcomes, key=lambda outcome: (outcome.inner_accuracy, outcome.setting["trees"]))


def grow(vectors, labels, n_trees, rule):
    """Yield the trees of a random forest, each with its bootstrap sample.

    This is what RandomForestClassifier does, less its cost of setting up each tree, which is most
    of the time on small sets, and with identical samples as one of greater weight.
    """
    first, row = distinct(zip(map(bytes, vectors), labels, strict=True))
    table, classes = np.asfortranarray(vectors[first]), labels[first]
    random = np.random.RandomState(0)
    for _ in range(n_trees):
        bag = random.randint(len(row), size=len(row))
        weights = np.bincount(row[bag], minlength=len(first)).astype(np.float64)
        tree = DecisionTreeClassifier(max_features=rule, random_state=random)
        yield tree.fit(table, classes, weights, check_input=False), bag


def distinct(keys):
    """Where each distinct key first occurs, and each key's number among them."""
    numbers = {}
    row = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    return np.unique(row, return_index=True)[1], row


def votes_by_depth(tree, vectors):
    """Class probabilities, (depths, samples, classes), from a tree cut at each of `DEPTHS`."""
    nodes = tree.tree_
    leaves = nodes.apply(vectors)
    if nodes.max_depth <= min(filter(None, DEPTHS)):
        return np.array([nodes.value[leaves, 0]] * len(DEPTHS))
    itself = np.arange(nodes.node_count)
    splits = itself[nodes.children_left >= 0]
    parent = itself.copy()
    parent[nodes.children_left[splits]] = parent[nodes.children_right[splits]] = splits
    level = nodes.compute_node_depths() - 1
    votes = []
    for depth in DEPTHS:
        stop = itself if depth is None else np.where(level > depth, parent, itself)
        while not np.array_equal(stop, higher := stop[stop]):
            stop = higher
        votes.append(nodes.value[stop[leaves], 0])
    return np.array(votes)
