"""The results as Markdown tables."""

import json

import pandas as pd

from benchmarks.classification import datasets, methods

METRICS = ["accuracy", "balanced accuracy", "F1", "MCC"]
CELL = ["family", "classifier", "method", "set"]
TUNED = "tuned"
LABELS = {
    **{name: f"STRAND {name}" for name in methods.PAPER_SETTINGS},
    TUNED: "STRAND, chosen in fold",
    "recipe": "STRAND, recipe",
    "image": "image",
    "landscape": "landscape",
    "betti": "Betti curve",
    "silhouette": "silhouette",
    "entropy": "entropy",
    "perslay": "PersLay, fixed",
    "sliced-wasserstein": "sliced Wasserstein",
    "scale-space": "scale space",
}


def read_folds(folder):
    """A row for each test fold of each cell, and for the paper's settings chosen in each fold."""
    files = sorted(folder.glob("*.json"))
    folds = pd.DataFrame([fold for f in files for fold in json.loads(f.read_text())["folds"]])
    if folds.empty:
        return folds
    # By the inner accuracy, which never saw the test fold. Ties go to the paper's default.
    order = {name: i for i, name in enumerate(methods.PAPER_SETTINGS)}
    offered = folds[folds["method"].isin(order)].sort_values("method", key=lambda m: m.map(order))
    groups = offered.groupby(["family", "classifier", "set", "fold"])["inner"]
    chosen = offered.loc[groups.idxmax()[groups.size() > 1]].assign(method=TUNED)
    return pd.concat([folds, chosen], ignore_index=True)


def tables(folder, sets):
    folds = read_folds(folder)
    if not folds.empty:
        folds = folds[folds["set"].isin(sets)]
    if folds.empty:
        return f"No results in {folder} yet."
    means = 100 * folds.groupby(CELL)[METRICS].mean()
    parts = []
    for family in datasets.FAMILIES:
        for classifier in ("svm", "forest"):
            if (family, classifier) in means.index:
                table = _table(means.loc[family, classifier])
                parts.append(f"{family} diagrams, {classifier}\n\n{_markdown(table)}")
        if family in ("degree", "structural"):
            parts += _margins(folds[folds["family"] == family])
    return "\n\n".join(parts)


def _table(means):
    """Accuracy on each set, then each metric's mean, for methods that have run on every set."""
    accuracy = means["accuracy"].unstack()
    overall = means.groupby("method").mean()[accuracy.notna().all(axis=1)]
    table = accuracy.join(overall.rename(columns={"accuracy": "mean"}))
    return table.loc[[name for name in LABELS if name in table.index]].rename(index=LABELS)


def _margins(folds):
    """The recipe's forest less the best rival, with the standard error over data sets."""
    accuracy = 100 * folds.pivot_table("accuracy", "set", ["method", "classifier"]).dropna(axis=1)
    others = accuracy.drop(columns="recipe", level="method", errors="ignore")
    if ("recipe", "forest") not in accuracy or others.empty:
        return []
    method, classifier = best = others.mean().idxmax()
    margin = accuracy["recipe", "forest"] - others[best]
    return [
        f"The recipe less the best rival ({LABELS[method]}, {classifier}): {margin.mean():+.2f}, "
        f"standard error {margin.sem():.2f}, ahead on {(margin > 0).sum()} of {len(margin)} sets."
    ]


def _markdown(table):
    rows = [["", *table.columns], ["---", *["--:"] * table.shape[1]]]
    for name, values in table.iterrows():
        rows.append([name, *("" if pd.isna(value) else f"{value:.1f}" for value in values)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
