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


def test_large_sparse_loadings_follow_the_same_arithmetic(rng):
    size, source = 400, SHOT_NOISE
    own, other = (np.diag(rng.normal(size=size)) + np.eye(size, k=k) for k in (1, -3))
    x, y = rng.uniform(1, 2, (2, size))
    a, b = Quantity(x, {source: own}), Quantity(y, {source: other})
    assert not isinstance(a.loadings.held[source], np.ndarray)
    mix, order = np.eye(size) - 2 * np.eye(size, k=2), rng.permutation(size)
    found = Quantity.join([(mix @ (a * b - 3 * a))[order], b[5] + a, Quantity(np.ones(2))])
    slopes = mix @ ((y - 3)[:, None] * own + x[:, None] * other)
    expected = np.vstack([slopes[order], other[5] + own, np.zeros((2, size))])
    np.testing.assert_allclose(found.loadings[source], expected, atol=1e-12)
    np.testing.assert_allclose(found.covariance(), expected @ expected.T, atol=1e-10)
    np.testing.assert_allclose(found.errors, np.linalg.norm(expected, axis=1))
