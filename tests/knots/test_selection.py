"""A batch Piecewise as a labelled sequence of curves."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import plmodel as plm

# On 0 to 4, chords of k*x^2 on n equal pieces are off by 4k/n^2 at most, and 32k/(3n^2) in area.
K = pd.Series([1.0, 9.0, 4.0], pd.Index(["a", "b", "c"], name="plant"))
PIECES = {1.0: 2, 9.0: 6, 4.0: 4}


def parabolas(k=K):
    return plm.approximate(plm.Curve("k*x**2", k=k), 0, 4, tolerance=1.001)


def assert_is_parabola(line, k):
    pieces = PIECES[k]
    assert line.pieces == pieces and line.labels is None
    assert line.x == pytest.approx(np.linspace(0, 4, pieces + 1), abs=0.01)
    assert line.y == pytest.approx(k * line.x**2) and line(4) == pytest.approx(16 * k)
    assert line.max_error == pytest.approx(k * np.diff(line.x).max() ** 2 / 4)
    assert line.area_error == pytest.approx(k * (np.diff(line.x) ** 3).sum() / 6)


def test_iteration_gives_each_curve_without_padding():
    batch = parabolas()
    assert len(batch) == 3 and batch.x.shape == (3, 7) and (batch.x[0, 2:] == 4).all()
    for line, k in zip(batch, K, strict=True):
        assert_is_parabola(line, k)
    assert [line.pieces for line in reversed(batch)] == [4, 6, 2]


@pytest.mark.parametrize("key", [2, -1, np.int64(2), np.array(2), "c"])
def test_one_curve(key):
    assert_is_parabola(parabolas()[key], 4.0)


@pytest.mark.parametrize(
    ("key", "labels"),
    [
        (slice(None, None, -2), "ca"),
        (slice(1), "a"),
        (slice("b", "c"), "bc"),
        ([2, 0, -1], "cac"),
        (np.array([1]), "b"),
        (["c", "a"], "ca"),
        ([True, False, True], "ac"),
        (K.to_numpy() > 2, "bc"),
        (K[::-1] < 2, "a"),
    ],
)
def test_several_curves(key, labels):
    part, k = parabolas()[key], K[list(labels)]
    pd.testing.assert_index_equal(part.labels, k.index)
    assert part.x.shape == (len(k), max(map(PIECES.get, k)) + 1)
    assert part.max_error == pytest.approx(k * np.diff(part.x).max(axis=1) ** 2 / 4)
    for label in labels:
        assert_is_parabola(part[label] if labels.count(label) == 1 else part[label][0], K[label])


@pytest.mark.parametrize("key", [[], slice(0), K > 10])
def test_no_curves(key):
    part = parabolas()[key]
    assert not part and list(part) == [] and part.breakpoints()[0].empty
    assert part.pieces.shape == part.area_error.shape == part(1.0).shape == (0,)


def test_whole_numbers_are_positions_except_in_loc():
    batch = parabolas(K.set_axis([2, 0, 2030]))
    assert_is_parabola(batch[0], 1.0)
    assert_is_parabola(batch.loc[0], 9.0)
    assert_is_parabola(batch[1:].loc[2030], 4.0)
    assert batch.loc[[2030, 2]].pieces.tolist() == [4, 2]
    with pytest.raises(IndexError, match="position 2030 is not among 3 curves; for a label, use"):
        batch[2030]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2030-01-01", periods=3, tz="UTC", name="day"),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["plant", "unit"]),
        pd.CategoricalIndex(["z", "y", "x"]),
        pd.Index([0.5, 1.5, 2.5]),
    ],
)
def test_labels_keep_their_type(index):
    batch = parabolas(K.set_axis(index))
    pd.testing.assert_index_equal(batch[[2, 1]].breakpoints()[0].index, index[[2, 1]])
    assert_is_parabola(batch[index[1]], 9.0)


def test_where_labels_come_from():
    assert parabolas(K.to_dict()).labels.tolist() == ["a", "b", "c"]
    assert parabolas(K.tolist())[1:].labels.tolist() == [0, 1]
    by_bounds = plm.approximate("x**2", 0, K, knots=1)
    assert by_bounds.labels.name == "plant" and by_bounds["b"].x == pytest.approx([0, 4.5, 9])
    both = plm.approximate(plm.Curve("k*x", k=K), 0, K[::-1], knots=0)
    assert both.labels.equals(K.index) and both["c"].y.tolist() == [0, 16]


@pytest.mark.parametrize(
    ("key", "error", "message"),
    [
        (3, IndexError, "position 3 is not among 3"),
        ([0, -4], IndexError, "position -4 is not among 3"),
        ([True, False], IndexError, "wrong length"),
        (pd.Series([True] * 3), IndexError, "the mask's labels"),
        ("d", KeyError, "no curve has the label 'd'"),
        (["a", "d"], KeyError, "no curve has the label 'd'"),
        (1.5, KeyError, "label 1.5"),
        (True, KeyError, "label True"),
        (None, KeyError, "label None"),
        ((0, 1), KeyError, r"label \(0, 1\)"),
    ],
)
def test_a_bad_key(key, error, message):
    with pytest.raises(error, match=message):
        parabolas()[key]


@pytest.mark.parametrize("use", [len, iter, lambda line: line[0], lambda line: line.loc])
def test_one_curve_is_not_a_batch(use):
    with pytest.raises(TypeError, match="one curve, not a batch"):
        use(parabolas()[0])


@pytest.mark.parametrize(
    "curve", [np.sqrt, "sin(x)/x", "ceil(x) + x**2", plm.Curve.from_points([0, 1, 5], [0, 3, 4])]
)
def test_a_member_is_what_its_curve_gives_alone(curve):
    uppers = [4.5, 0.5, 2.5]
    for line, upper in zip(plm.approximate(curve, 0, uppers, knots=2), uppers, strict=True):
        alone = plm.approximate(curve, 0, upper, knots=2)
        for name in ("x", "y", "pieces", "area_error", "max_error"):
            assert getattr(line, name) == pytest.approx(getattr(alone, name), abs=1e-4)


def test_a_range_of_no_length_keeps_both_ends():
    line = plm.approximate("x**2", 2, [2, 5], knots=3)[0]
    assert line.x.tolist() == [2, 2] and (line(2), line.max_error) == (4, 0)


def test_diagnostics_follow_their_curves_past_jumps():
    batch = plm.approximate("exp(x) + if(x > 2, 1, 0)", 0, [3, 1], knots=2, method="sqp")
    for line, upper in zip(batch[::-1], [1, 3], strict=True):
        alone = plm.approximate("exp(x) + if(x > 2, 1, 0)", 0, upper, knots=2, method="sqp")
        assert line.diagnostics["error"].tolist() == pytest.approx(alone.diagnostics["error"])


def test_numpy_pandas_and_pickle_keep_it_whole():
    batch = parabolas()
    for line in (batch, batch[0]):
        assert line and np.asarray(line).shape == () and np.asarray(line).item() is line
        assert np.array([line, batch[1:]])[0] is line
        assert pd.DataFrame({"k": [1, 2], "line": line})["line"].tolist() == [line, line]
    assert_is_parabola(pickle.loads(pickle.dumps(batch[1:]))["c"], 4.0)


def test_add_piecewise_matches_a_selection_by_label():
    model, batch = pyo.ConcreteModel(), parabolas()
    model.x = pyo.Var(["a", "c"], bounds=(4, 4))
    by_label = plm.add_piecewise(model, model.x, batch[["c", "a"]])
    for_all = plm.add_piecewise(model, model.x, batch["b"])
    model.cost = pyo.Objective(expr=by_label["a"] + 10 * by_label["c"] + 100 * for_all["a"])
    pyo.SolverFactory("highs").solve(model)
    assert model.cost() == pytest.approx(16 * (1 + 40 + 900))
