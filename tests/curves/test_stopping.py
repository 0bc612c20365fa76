"""Long work meets checkpoints, which change nothing but can end it."""

import math
import tracemalloc

import numpy as np
import pytest

import plmodel as plm
from plmodel._stopping import stopped_by

WAVES = " + ".join(f"sin({k}*x)" for k in range(1, 1500))


class Stopped(Exception):
    pass


def stop_after(count):
    left = iter(range(count))

    def check():
        if next(left, None) is None:
            raise Stopped

    return check


@pytest.mark.parametrize(
    ("curve", "options"),
    [
        ("sin(9*x)", {"knots": 40}),
        ("sin(9*x)", {"tolerance": 1e-4}),
        ("sin(9*x)", {"knots": 12, "method": "spg"}),
        ("sin(9*x)", {"knots": 12, "method": "sqp"}),
        (math.sqrt, {"knots": 2, "method": "equal"}),
    ],
)
def test_checkpoints_end_the_work_or_change_nothing(curve, options):
    with stopped_by(lambda: None):
        checked = plm.approximate(curve, 0, 3, **options)
    assert checked.x.tolist() == plm.approximate(curve, 0, 3, **options).x.tolist()
    with pytest.raises(Stopped), stopped_by(stop_after(25)):
        plm.approximate(curve, 0, 3, **options)


def test_a_long_formula_runs_in_little_memory_and_can_be_stopped():
    curve, x = plm.Curve(WAVES), np.linspace(0.1, 1, 5000)
    tracemalloc.start()
    values = curve(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    np.testing.assert_allclose(
        values, np.sin(1499 * x / 2) * np.sin(750 * x) / np.sin(x / 2), atol=1e-9
    )
    with pytest.raises(Stopped), stopped_by(stop_after(2)):
        curve(x)


def test_a_batch_of_long_formulas_keeps_its_members_apart():
    text = " + ".join(f"(x - a - {k})^2" for k in range(30))
    shift = np.array([0.0, 3.0, 7.0])
    result = plm.solve(plm.Problem(plm.Curve(text, a=shift), 0, 40, sense="minimize"))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(3 * 30 * (30**2 - 1) / 12, rel=1e-4)
