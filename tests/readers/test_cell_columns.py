"""The other columns of a table of cells: repeated, too varied to keep, or telling images apart."""

import h5py
import numpy as np
import pandas as pd
import pytest

from strand_r import InputError, StrandWarning, compute_diagrams, read_cells, read_cohorts
from strand_r.readers.tables import rows, text_columns

pytestmark = [
    pytest.mark.filterwarnings("error::strand_r.StrandWarning"),
    pytest.mark.filterwarnings("ignore:Columns that describe single cells"),
]

POINTS = np.random.default_rng(0).uniform(0, 100, (240, 2)).round(2)
CELLS = pd.DataFrame(POINTS, columns=["x", "y"]).assign(slide=np.repeat(["a", "b"], 120))
FIELD = np.arange(240) // 40 % 3
EXPECTED = compute_diagrams(np.split(POINTS, 2), "points", filtration="alpha")


def read(source, **options):
    return read_cells(source, **({"sample": "slide", "coordinates": ["x", "y"]} | options))


def saved(tmp_path, table, form):
    if form == "frame":
        return table
    (table.to_csv if form == "csv" else table.to_parquet)(tmp_path / f"cells.{form}", index=False)
    return tmp_path / f"cells.{form}"


def beside(*columns):
    return pd.concat([pd.Series(values, name=name) for name, values in columns] + [CELLS], axis=1)


@pytest.mark.parametrize("form", ["frame", "csv"])
def test_a_repeated_name_matters_only_if_it_is_needed_and_the_columns_differ(tmp_path, form):
    def found(*columns, **options):
        cohorts = read(saved(tmp_path, beside(*columns), form), **options)
        assert cohorts["diagram"].tolist() == EXPECTED
        return cohorts

    assert list(found(("well", ["A1"] * 240), ("Well", ["A1"] * 240), ("x", POINTS[:, 0]))) == [
        *("subject", "well", "slide", "n_cells", "diagram")
    ]
    found(("X", np.arange(1, 241)), coordinates=["X", "Y"])
    found(("X", [f"cell {i}" for i in range(240)]))
    with pytest.warns(StrandWarning, match="called 'age', and differ. One was kept as 'age.1'"):
        assert found(("age", [1] * 240), ("age", [2] * 240))["age.1"].tolist() == [2, 2]
    with pytest.raises(InputError, match="two columns are called 'y', and differ"):
        found(("y", POINTS[:, 0]))


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
def test_a_column_with_a_value_for_each_cell_is_named_and_never_typed(tmp_path, form):
    cells = pd.concat([CELLS] * 6, ignore_index=True).assign(age=61)
    cells["barcode"] = ["aa", "AA", *map("c{}".format, range(1438))]  # Typed, these would warn.
    cells["outline"] = [[i, i] for i in range(1440)]
    with pytest.warns(
        StrandWarning, match="single cells were left out: barcode, outline"
    ) as caught:
        cohorts = read(saved(tmp_path, cells, form), max_dim=0)
    assert [w.category for w in caught].count(StrandWarning) == 1
    assert cohorts["age"].tolist() == [61, 61]


def test_blocks_change_nothing(tmp_path, monkeypatch):
    cells = pd.concat([CELLS] * 4, ignore_index=True).assign(remark='two\nlines, "quoted"')
    cells["stage"] = np.where(cells["slide"] == "a", "1", None)
    cells["code"] = np.arange(960) // 3  # More than a byte can number.
    cells.loc[900, "stage"] = "1.0"
    path = saved(tmp_path, cells, "csv")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.warns(StrandWarning, match=r"Blanks took|changes within"):
        whole = read(path)
    monkeypatch.setattr(rows, "_CHARACTERS_AT_ONCE", 100)
    monkeypatch.setattr(text_columns, "_ROWS_SURVEYED", 7)
    monkeypatch.setattr(text_columns, "_CELLS_AT_ONCE", 1)
    with pytest.warns(StrandWarning, match=r"Blanks took|changes within"):
        pd.testing.assert_frame_equal(read(path), whole)
    assert whole["stage"].tolist() == [1, 1] and whole["remark"][0] == 'two\nlines, "quoted"'
    cells["y"] = cells["y"].astype(object).where(cells.index != 700, "high")
    with pytest.raises(InputError, match="line 1402 has 'high' for y"):
        read(saved(tmp_path, cells, "csv"))


@pytest.mark.parametrize(
    ("name", "order"), [("FOV", None), ("ImageNumber", "shuffled"), ("stage position", None)]
)
def test_overlaid_fields_are_pointed_out_and_the_advice_separates_them(name, order):
    cells = CELLS.assign(**{name: FIELD}, tile_name=FIELD)
    cells = cells.sample(frac=1, random_state=0) if order else cells
    advice = {"sample": ["slide", name.lower()], "subject": "slide"}
    with pytest.warns(StrandWarning, match="laid on top of each other"):
        [remark] = read(cells).attrs["notes"]
    assert ", ".join(f"{key}={value!r}" for key, value in advice.items()) in remark
    apart = read(cells, **advice)
    assert apart["n_cells"].tolist() == [40] * 6 and apart["subject"].nunique() == 2


def test_fields_side_by_side_and_kinds_of_cell_are_quiet():
    assert not read(CELLS.assign(fov=FIELD, x=CELLS["x"] + 95 * FIELD)).attrs["notes"]
    kinds = np.array(["tumour", "CD4", "CD8"])[FIELD]
    assert not read(CELLS.assign(cluster=FIELD, name=kinds, n_spots=np.arange(240) % 5)).attrs[
        "notes"
    ]


def test_several_people_in_a_sample_are_pointed_out_wherever_they_lie():
    cells = CELLS.assign(donor_id=np.arange(240) // 40, x=CELLS["x"] + 200 * FIELD)
    with pytest.warns(StrandWarning, match=r"several people.*subject='donor_id'"):
        read(cells)
    assert read(cells, sample=["slide", "donor_id"], subject="donor_id")["subject"].nunique() == 6


def test_one_samples_own_table_gets_the_same_check():
    table = CELLS[["x", "y"]].assign(fov=FIELD)
    with pytest.warns(StrandWarning, match=r"coordinates overlap.*column 'fov'"):
        compute_diagrams([table], "points", columns=["x", "y"], max_dim=0)
    table["x"] += 100 * FIELD
    compute_diagrams([table], "points", columns=["x", "y"], max_dim=0)


def write_h5ad(path, layout):
    """As AnnData's specification has it, in the layouts of 0.8 on, of 0.7 and of 0.6."""
    codes, levels = np.repeat([1, 0], 120).astype(np.int8), np.array([b"b", b"a"])
    with h5py.File(path, "w") as file:
        file.create_dataset("X", (240, 10**8), np.float32, chunks=(1, 1000))  # 96 GB, if read
        if layout == "0.6":
            file["obs"] = np.rec.fromarrays([codes, 61 + 0 * codes], names="slide,age")
            file["uns/slide_categories"] = levels
            file["obsm"] = np.array([(p,) for p in POINTS], [("spatial", float, 2)])
            return
        obs = file.create_group("obs")
        obs.attrs.update({"_index": "_index", "column-order": ["slide", "age"]})
        obs["_index"] = np.arange(240).astype("S")
        file["obsm/spatial"], file["obsm/X_pca"] = POINTS, np.zeros((240, 50))
        if layout == "0.7":
            obs["slide"], obs["__categories/slide"], obs["age"] = codes, levels, [61] * 240
            obs["slide"].attrs["categories"] = obs["__categories/slide"].ref
        else:
            obs["slide/codes"], obs["slide/categories"] = codes, levels.astype(object)
            obs["age/values"], obs["age/mask"] = 61 * codes, codes == 0


@pytest.mark.parametrize("layout", ["0.8", "0.7", "0.6"])
def test_anndata(tmp_path, layout):
    write_h5ad(path := tmp_path / "cells.h5ad", layout)
    cohorts = read(path, coordinates="spatial", max_file_mb=0.002)
    assert (cohorts["subject"].tolist(), cohorts["diagram"].tolist()) == (["a", "b"], EXPECTED)
    np.testing.assert_equal(cohorts["age"].tolist(), [61, np.nan if layout == "0.8" else 61])
    with pytest.raises(InputError, match=r"The columns are slide, age, spatial.1, spatial.2\.$"):
        read(path)


@pytest.mark.filterwarnings("ignore:Tables seem to hold several")
def test_anndata_as_one_sample_and_when_damaged(tmp_path):
    write_h5ad(path := tmp_path / "cells.h5ad", "0.7")
    (tmp_path / "study.csv").write_text("file\ncells.h5ad\n")
    found = read_cohorts(tmp_path / "study.csv", "points", columns=["spatial.1", "spatial.2"])
    assert found["diagram"].tolist() == compute_diagrams([POINTS], "points")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged"):
        read(path)
