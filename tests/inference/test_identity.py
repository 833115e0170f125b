"""What a diagram is of, whose it is, and where its filtration stopped."""

import pickle

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import InputError, StrandWarning
from strand_r.inference.cohorts import as_cohorts
from tests.studies import NO_RESAMPLING

FAST = NO_RESAMPLING | {"aspects": False}


@pytest.fixture(scope="module")
def split():
    cells = pd.DataFrame(np.random.default_rng(0).random((320, 2)), columns=["x", "y"])
    cells = cells.assign(image=np.arange(320) // 40, type=["B", "T"] * 160)
    options = {"sample": "image", "coordinates": ["x", "y"], "cell_type": "type"}
    return strand_r.read_cells(cells, split=True, max_dim=0, **options)


def test_the_type_stays_on_the_diagram_and_in_its_files(split, tmp_path):
    diagram = split["diagram"][1]
    kept = [pickle.loads(pickle.dumps(diagram)), diagram.cut_at(0.1)]
    for name in ("d.csv", "d.npz"):
        strand_r.write_diagram(diagram, tmp_path / name)
        kept.append(strand_r.read_diagram(tmp_path / name))
    assert [own.part for own in kept] == ["T"] * 4


def test_types_are_not_pooled_in_silence_after_a_merge(split):
    clinical = pd.DataFrame({"subject": list("01234567"), "group": ["a", "b"] * 4})
    cohorts = split.merge(clinical).rename(columns={"type": "kind"})
    with pytest.raises(InputError, match='by="kind"'):
        strand_r.compare(cohorts, cluster="subject", **FAST)
    with pytest.warns(StrandWarning, match=r"\(B, T\) were pooled"):
        strand_r.compare(cohorts.drop(columns="kind"), cluster="subject", **FAST)


@pytest.mark.filterwarnings("ignore:Left out the columns")
def test_summaries_take_split_cohorts_and_say_that_they_pool_them(split):
    with pytest.warns(StrandWarning, match="were pooled"):
        assert strand_r.subject_summaries(split)["h0_n_features"].tolist() == [38] * 8


def test_one_identifier_as_a_number_and_as_text_is_refused():
    cohorts = pd.DataFrame({"patient": [101, "101", "116b"], "diagram": [[]] * 3})
    with pytest.raises(InputError, match="'patient' has 101 both"):
        as_cohorts(cohorts, "group", ["patient"])
    assert len(as_cohorts(cohorts[::2], "group", ["patient"])) == 2


def test_the_integer_na_of_r_is_missing(tmp_path):
    cohorts = pd.DataFrame({"age": np.array([40, -(2**31)], np.int32), "diagram": [[]] * 2})
    np.testing.assert_array_equal(as_cohorts(cohorts, "group")["age"], [40, np.nan])
    (tmp_path / "t.csv").write_text("subject,age,dim,birth,death\na,-2147483648,0,0,1\n")
    assert strand_r.read_cohorts(tmp_path / "t.csv")["age"].isna().all()


def test_a_cut_off_written_as_a_death_is_pointed_out_until_it_is_stated():
    deaths = np.minimum(np.random.default_rng(0).exponential(size=(8, 20)), 1.25)
    diagrams = [np.column_stack([0 * own, own]) for own in deaths]
    cohorts = {"a": diagrams[:4], "b": diagrams[4:]}
    with pytest.warns(StrandWarning, match="max_filtration=1.25"):
        strand_r.compare(cohorts, **FAST)
    with pytest.warns(StrandWarning, match="max_filtration=1.25"):
        strand_r.StrandVectorizer().fit(diagrams)
    stated = strand_r.compare(cohorts, max_filtration=1.25, essential="censor", **FAST)
    assert "unstated_cut_off" not in stated.checks["check"].tolist()


@pytest.mark.parametrize(
    ("n_alike", "n_others", "n_copies", "is_said"),
    [(4, 3, 1, True), (4, 4, 1, False), (3, 0, 1, False), (3, 0, 5, False), (4, 4, 5, False)],
)
def test_a_cut_off_is_suspected_in_a_majority_of_distinct_diagrams(
    n_alike, n_others, n_copies, is_said, recwarn
):
    alike = [[[0, 1 + i], [0, 9]] for i in range(n_alike)]
    others = [[[0, 1 + i]] for i in range(n_others)]
    strand_r.StrandVectorizer().fit(alike * n_copies + others)
    assert any("max_filtration=9.0" in str(x.message) for x in recwarn) == is_said
