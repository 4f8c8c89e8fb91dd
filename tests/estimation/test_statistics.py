"""Quick versions of benchmarks/estimator.py. Tolerances are three standard errors."""

import estimator
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import draw_counts

from qiskit_spam_qns import analyze

RUNS = 80
properties = settings(max_examples=10, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize("shots", [50, 2000])
def test_errors_are_honest_and_efficient(paper_exact, shots, rng):
    results = estimator.repeat(paper_exact, shots, RUNS, rng)
    for name, share in estimator.coverage(results).items():
        points = 10 if name in results[0].spectra else 1  # 14 or more, partly correlated
        assert abs(share - 0.95) < 3 * np.sqrt(0.95 * 0.05 / RUNS / points), name
    assert estimator.flagged(results) < 0.03 + 3 * np.sqrt(0.03 / RUNS)
    for name, bound in estimator.cramer_rao(paper_exact, shots).items():
        assert np.sqrt(estimator.variance(results, name) / bound) == pytest.approx(1, abs=0.1)
    samples = [
        np.concatenate([r["dephasing_classical"].values, r["transverse_classical"].values])
        for r in results
    ]
    expected = results[0].covariance("dephasing_classical", "transverse_classical")
    scale = np.sqrt(np.diag(expected))
    pair = np.arange(14), 28 + np.arange(14)  # S⁺(f) and T⁺(f) share a curve
    correlation = np.mean((expected / np.outer(scale, scale))[pair])
    assert correlation < -0.1
    assert np.corrcoef(samples, rowvar=False)[pair].mean() == pytest.approx(correlation, abs=0.1)


def test_joint_and_planned_fits_beat_the_linear_regression(paper_exact, rng):
    table = draw_counts(paper_exact, 2000, rng)
    results = (
        analyze(table, "linear"),
        analyze(table),
        *estimator.planned_runs(paper_exact, 1, 1, rng),
    )
    linear, joint, planned = (np.mean(r["dephasing_classical"].errors ** 2) for r in results)
    assert linear / joint > 2.0
    assert linear / planned > 2.8


def assert_same(first, second, scale=1.0):
    assert list(first) == list(second)
    for name, spectrum in first.spectra.items():
        assert np.all(
            np.abs(second[name].values * scale - spectrum.values) < 1e-3 * spectrum.errors
        )
        assert second[name].errors * scale == pytest.approx(spectrum.errors, rel=1e-4)
        assert list(second[name].quality) == list(spectrum.quality)
    assert second["alpha"].n == pytest.approx(first["alpha"].n, abs=1e-6)


@properties
@given(seed=st.integers(0, 10**6), method=st.sampled_from(["joint", "nonlinear", "linear"]))
def test_the_order_of_rows_changes_nothing(small_table, seed, method):
    shuffled = small_table.sample(frac=1, random_state=seed)
    assert_same(analyze(small_table, method), analyze(shuffled, method))


@properties
@given(row=st.integers(0, 63), share=st.floats(0.05, 0.95))
def test_splitting_a_row_changes_nothing(small_table, row, share):
    columns = ["shots", "count_0"]
    part = small_table.iloc[[row]].copy()
    part[columns] = (part[columns] * share).round().astype(int)
    rest = small_table.copy()
    rest.loc[row, columns] -= part.loc[row, columns].astype(int)
    assert_same(analyze(small_table), analyze(pd.concat([rest, part], ignore_index=True)))


@properties
@given(scale=st.floats(-3, 3).map(lambda power: 10**power))
def test_rescaling_time_only_rescales_the_spectra(small_table, scale):
    scaled = small_table.assign(
        time=small_table.time * scale, frequency=small_table.frequency / scale
    )
    assert_same(analyze(small_table), analyze(scaled), scale)


@settings(properties, max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    rows=st.integers(1, 64),
    shots=st.sampled_from([1, 3, 50, 10**6]),
    kind=st.sampled_from(["sound", "random", "extreme", "zeros"]),
    method=st.sampled_from(["joint", "joint", "nonlinear", "linear", "standard"]),
)
def test_any_counts_give_finite_errors_or_a_clear_refusal(
    small_table, seed, rows, shots, kind, method
):
    rng = np.random.default_rng(seed)
    table = small_table.sample(rows, random_state=seed) if method == "joint" else small_table
    size = len(table)
    shares = {
        "sound": table.count_0 / 2000,
        "random": rng.random(size),
        "extreme": rng.integers(2, size=size),
        "zeros": np.ones(size),
    }
    table = table.assign(shots=shots, count_0=rng.binomial(shots, shares[kind]))
    try:
        result = analyze(table, method)
    except ValueError as error:
        assert "single time" in str(error)
        return
    numbers = result.to_frame()
    assert np.isfinite(numbers[["value", "error"]].to_numpy(float)).all()
    assert (numbers.error > 0).all()
    assert str(result)
    if kind in ("zeros", "random") and shots > 50 and size == 64 and method == "joint":
        assert (numbers.quality == "bad").all()
