"""Many distinct formulas in one batch, against each formula by itself."""

import math

import numpy as np
import pytest

import plmodel as plm
from plmodel._stopping import stopped_by
from plmodel.curves.kinds.mixed import MixedFormulas

SHAPES = ["sqrt({}+1)", "log(2+{})", "tanh({})", "({}*x/9)", "(1-exp(-{}))", "abs({}-0.5)"]
SHAPES += ["max({},0.3)", "(2*{})", "sqrt({})", "(1/(1+{}**2))", "({0}**3/(2+{0}**3))"]
NAMES = {**vars(math), "max": max}


def distinct(count, shapes=SHAPES):
    texts = []
    for number in range(count):
        text, rest = "x", 7 * number
        for _ in range(3):
            rest, shape = divmod(rest, len(shapes))
            text = shapes[shape].format(text)
        texts.append(text)
    return texts


def batch_of(texts, lower=0.0, upper=4.0):
    return plm.Problem(texts, lower, upper, sense="minimize")._function


def test_values_derivatives_and_enclosures_are_those_of_each_formula():
    texts = distinct(150)
    texts += [text.replace("2+", "3+") for text in texts[:20]]  # batches of two
    batch, rng = batch_of(texts, lower=0.1), np.random.default_rng(0)
    assert isinstance(batch, MixedFormulas)
    x = rng.uniform(0.1, 4, (3, len(texts)))
    x[0] = 0.0
    jet, enclosures = batch.jet(x, 2), batch.enclose(x[1], x[1] + 0.1)
    for k, text in enumerate(texts):
        assert jet[0][1, k] == pytest.approx(eval(text, NAMES, {"x": x[1, k]}), rel=1e-11)
        alone = plm.Curve(text)._function
        np.testing.assert_allclose([p[:, [k]] for p in jet], alone.jet(x[:, [k]], 2), 1e-11, 1e-13)
        expected = [(p.lo[0], p.hi[0]) for p in alone.enclose(x[1, [k]], x[1, [k]] + 0.1)]
        np.testing.assert_allclose([(p.lo[k], p.hi[k]) for p in enclosures], expected, 1e-9, 1e-12)


def test_only_equal_curves_share_a_label():
    texts = distinct(60)
    labels = batch_of([*texts, texts[5], texts[1].replace("2", "3")], lower=0.1).labels()
    assert labels[60] == labels[5] and len(set(labels)) == 61


def test_limits_at_an_end_jumps_and_faults_stay_with_their_terms():
    texts = [*distinct(40), "sin(x)/x", "floor(x)", "7", "x"]
    assert batch_of(texts)(np.zeros(44))[40:].tolist() == pytest.approx([1, 0, 7, 0])
    with pytest.raises(plm.InputError, match="x44.*no finite value"):
        plm.solve(plm.Problem([*texts, "1/(x - 1)"], 0, 4, sense="minimize"))


def test_the_optimum_is_the_sum_of_each_formulas_least_value():
    texts = [f"{text} - 0.3*x" for text in distinct(40)]
    texts.append("exp(x) - 2*x")  # its range is closed by its series at infinity
    names, x = {**vars(np), "max": np.maximum}, np.linspace(0, 4, 40001)
    best = sum(eval(text, names, {"x": x}).min() for text in texts)
    result = plm.solve(plm.Problem(texts, 0, [*[4] * 40, np.inf], sense="minimize"))
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=2e-4)
    assert result.bound <= best


def test_a_pass_over_many_batches_that_cannot_be_mixed_can_be_stopped():
    batch = batch_of([f"floor(x) + {text}" for text in distinct(70)], lower=0.1)

    def stop():
        raise TimeoutError

    with pytest.raises(TimeoutError), stopped_by(stop):
        batch(np.ones(70))
