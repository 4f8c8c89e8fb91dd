import numpy as np
import pytest
from uncertainties import covariance_matrix, ufloat, umath

from qiskit_spam_qns.estimation import flags
from qiskit_spam_qns.estimation.quantity import ALPHA_SP, SHOT_NOISE, T1, Quantity


def test_arithmetic_agrees_with_the_uncertainties_package():
    numbers = [ufloat(2.0, 0.1), ufloat(-5.0, 0.3)]
    scale, time = ufloat(0.9, 0.02), ufloat(4.0, 0.5)
    matrix = np.array([[1.0, 2.0], [0.5, -3.0], [0.0, 1.0]])
    expected = matrix @ [(n * scale - 1 / (2 * time)) / umath.exp(scale) for n in numbers]
    expected = [*expected, umath.log(time) + 3]

    row = Quantity(np.array([2.0, -5.0]), {SHOT_NOISE: np.diag([0.1, 0.3])})
    scale, time = Quantity.given(scale, ALPHA_SP), Quantity.given(time, T1)
    found = matrix @ ((row * scale - 1 / (2 * time)) / scale.exp())
    found = Quantity.join([found, time.log() + 3])
    assert found.values == pytest.approx([number.n for number in expected])
    assert found.covariance() == pytest.approx(np.array(covariance_matrix(expected)))
    assert found.budget()["T1"][3] == pytest.approx((0.5 / 4) ** 2)
    assert found.covariance(without=["T1"])[3, 3] == 0


def test_flags_and_gaps_reach_only_what_is_built_on_them():
    row = Quantity(np.array([1.0, 2.0, np.nan])).flagged([None, flags.STUCK, None])
    mapped = np.array([[1.0, 0, 0], [1, 1, 0], [0, 0, 1]]) @ row
    assert mapped.flags_by_value() == [(), (flags.STUCK,), ()]
    assert list(np.isnan(mapped.values)) == [False, False, True]
    assert (row[1] * [0.0, 2.0]).good.tolist() == [True, False]
    assert row.flagged(flags.OUTLIER).flags_by_value()[:2] == [(flags.OUTLIER,), (flags.STUCK,)]
