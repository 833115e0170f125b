"""A second implementation in textbook R, which shares no code with strand_r, to judge results by.

It starts from the user's own table and options, has its own defaults, and draws every permutation
again from the seed. From a result it takes only which numbers were withheld, how many permutations
were drawn, the folds, and which contrasts are shown.

It does not check bands of curves, each stratum's own ratio, the paper's statistics, the omnibus
test, statistics given the count, or the intervals of other measures than the leading one.
"""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import strand_r
from tests.studies import ASKED, rscript


def judged(results, folder, changed=None):
    """For a dict of results from `tests.studies.ask`: "Checked: ..." or "Error: ...".

    `changed` may give, under a result's name, tables that stand in for its own.
    """
    folders = {name: Path(folder) / f"oracle {number}" for number, name in enumerate(results)}
    for name, result in results.items():
        folders[name].mkdir(parents=True)
        _write_question(*ASKED[result], folders[name])
        for own, table in (result.tables | (changed or {}).get(name, {})).items():
            table.to_csv(folders[name] / f"{own}.csv", index=False)
    rscript(Path(__file__).with_name("run.R"), *folders.values())
    return {name: (own / "printed.txt").read_text() for name, own in folders.items()}


def checked(result, folder):
    """What the oracle checked of one result, with which it must agree."""
    said = judged({0: result}, folder)[0]
    assert said.startswith("Checked:"), said
    return said


def _write_question(question, cohorts, options, folder):
    """users_table.csv has a row for each diagram, which users_features.csv numbers from 1."""
    if isinstance(cohorts, Mapping):
        rows = [(label, diagram) for label, own in cohorts.items() for diagram in own]
        cohorts = pd.DataFrame(rows, columns=["group", "diagram"])
    if "diagram" in cohorts:
        table = cohorts.drop(columns="diagram")
        strand_r.write_cohorts(cohorts[["diagram"]], folder / "users_features.csv")
    else:
        features = cohorts[["dim", "birth", "death"]]
        keys = ["subject", *filter(None, [options.get("by")])]
        number = cohorts.groupby(keys, sort=False).ngroup().to_numpy() + 1
        table = cohorts.drop(columns=list(features))[~cohorts.duplicated(keys).to_numpy()]
        features = features.assign(subject=number, max_filtration=np.nan)
        features = features.sort_values(["subject", "dim"], kind="stable")
        features.to_csv(folder / "users_features.csv", index=False)
    table.astype(dict.fromkeys(table.select_dtypes("float32"), float)).to_csv(
        folder / "users_table.csv", index=False
    )
    categories = {x: list(table[x].cat.categories) for x in table.select_dtypes("category")}
    asked = {"question": question, "options": options | {"categories": categories}}
    (folder / "asked.R").write_text(_as_r(asked), encoding="utf-8")


def _as_r(value):
    if isinstance(value, Mapping):
        return f"list({', '.join(f'`{x}` = {_as_r(own)}' for x, own in value.items())})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(_as_r, value))})"
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    return json.dumps(value, ensure_ascii=False)
