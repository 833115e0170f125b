import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from strand_r import Diagram, InputError, as_diagram
from strand_r.diagrams.lifetimes import lifetimes

INF = np.inf
H0, H1 = [[0, 0.5], [0, INF]], [[0.25, 0.75]]
ROWS = {"dim": [0, 0, 1], "birth": [0, 0, 0.25], "death": [0.5, INF, 0.75]}

FORMS = {
    "ripser dict": {"dgms": [np.array(H0), np.array(H1)], "num_edges": 3},
    "ripser list": [np.array(H0), np.array(H1)],
    "gudhi": [(1, (0.25, 0.75)), (0, (0.0, 0.5)), (0, (0.0, INF))],
    "padded giotto": np.array([[0, 0.5, 0], [0, INF, 0], [0.25, 0.75, 1], [0.25, 0.25, 1]]),
    "dict": {1: H1, 0: H0},
    "frame": pd.DataFrame(ROWS),
    "frame from R": pd.DataFrame(ROWS).set_axis(["dimension", "Birth", "Death"], axis=1),
    "frame with H labels": pd.DataFrame(ROWS | {"dim": pd.Categorical(["H0", "H0", "H1"])}),
    "nullable frame": pd.DataFrame(ROWS).astype("Float64"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_diagram(form):
    diagram = as_diagram(FORMS[form])
    assert diagram.dims == (0, 1)
    assert diagram[0].tolist() == H0
    assert diagram[1].tolist() == H1


def test_one_array_of_integers_is_dimension_zero():
    diagram = as_diagram(np.array([[1, 3], [2, 2]]))
    assert diagram.dims == (0,)
    assert diagram[0].dtype == np.float64
    assert diagram[0].tolist() == [[1, 3]]


@pytest.mark.parametrize(
    "empty", [[], np.empty((0, 2)), np.empty((1, 0)), np.empty((0, 3)), {}, [[]], pd.DataFrame()]
)
def test_empty_diagrams_are_valid(empty):
    assert as_diagram(empty)[0].shape == (0, 2)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.array([[2.0, 1.0]]), "birth 2 and death 1"),
        (np.array([[0, np.nan]]), "death nan"),
        (np.array([[-INF, 1]]), "must be finite"),
        (np.array([[0, 0.1, 0.5], [1, 0.2, 0.4]]), "dimension first"),
        (np.ones((3, 5)), "shape"),
        ({-1: H0}, "whole number"),
        ({0.5: H0}, "whole number"),
        (np.array([[0, 1j]]), "complex"),
        ([[0, 1], [2]], "one length"),
        ("a.csv", "read_diagram"),
        (None, "missing"),
        (pd.NA, "missing"),
        (pd.DataFrame({"x": [1]}), "birth and death"),
        (pd.DataFrame(ROWS | {"subject": list("abb")}), "several subjects"),
    ],
)
def test_bad_diagrams_are_named(value, message):
    with pytest.raises(InputError, match=f"subject 7: .*{message}"):
        as_diagram(value, name="subject 7")


def test_a_diagram_cannot_be_changed():
    source = np.array(H0)
    diagram = Diagram({0: source})
    source[0, 1] = 9
    assert diagram[0].tolist() == H0
    for same in (diagram, pickle.loads(pickle.dumps(diagram)), copy.deepcopy(diagram)):
        assert same == diagram
        with pytest.raises(ValueError, match="read-only"):
            same[0][0, 0] = 1
    with pytest.raises(AttributeError):
        diagram.max_filtration = 1
    with pytest.raises(AttributeError):
        del diagram._pairs


def test_equality_ignores_order_but_not_multiplicity_or_cut_off():
    assert Diagram({0: H0}) == Diagram({0: H0[::-1], 1: []})
    assert hash(Diagram({0: H0})) == hash(Diagram({0: H0[::-1]}))
    assert Diagram({0: H0}) != Diagram({0: H0 + H0[:1]})
    assert Diagram({0: H0}) != Diagram({0: H0}, 2)


def test_deaths_at_a_stated_cut_off_are_unfinished():
    rows = [[0, 0.3], [0, np.float32(0.7)], [0.2, 0.9], [0.8, 0.9]]
    diagram = as_diagram({0: rows}, max_filtration=0.7)
    assert diagram[0].tolist() == [[0, 0.3], [0, INF], [0.2, INF]]
    assert diagram.max_filtration == 0.7


def test_a_diagram_that_knows_its_cut_off_keeps_deaths_at_a_new_one():
    diagram = Diagram({0: [[0, 1], [0, 2]]}, 3)
    assert diagram.cut_at(1)[0].tolist() == [[0, 1], [0, INF]]
    assert diagram.cut_at(5).max_filtration == 3
    with pytest.raises(InputError, match="past its max_filtration"):
        Diagram({0: [[0, 2]]}, 1)


@pytest.mark.parametrize(
    ("essential", "cut", "deaths", "events"),
    [
        ("drop", 4, [2], [True]),
        ("censor", 4, [2, 4], [True, False]),
        ("cap", 4, [2, 4], [True, True]),
        ("cap", None, [2, 3], [True, True]),
    ],
)
def test_lifetimes(essential, cut, deaths, events):
    diagram = Diagram({0: [[0, 3]], 1: [[1, 2], [1, INF]]}, cut)
    found = lifetimes([diagram, Diagram(), diagram], 1, essential)
    assert (found.death.tolist(), found.event.tolist()) == (deaths * 2, events * 2)
    assert found.sizes.tolist() == [len(deaths), 0, len(deaths)]


def test_lifetimes_refuses_what_it_cannot_do():
    with pytest.raises(InputError, match="where the filtration stopped"):
        lifetimes([Diagram({0: H0})], 0, "censor")
    with pytest.raises(InputError, match="essential must be"):
        lifetimes([Diagram({0: H0})], 0, "keep")
