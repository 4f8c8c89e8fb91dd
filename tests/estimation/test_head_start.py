"""Baths that saturate or remember, evolved by QuTiP, under a self-calibrated run's circuits."""

import numpy as np
import pytest
import qutip
from systems import draw_counts, exact_table, expected_counts, sweep

from qiskit_spam_qns import RobustSingleAxisQNS, SimulatedQubit, White, analyze
from qiskit_spam_qns.estimation.fitting.summary import evaluate_curve

QUIET = SimulatedQubit(dephasing=[White(300)], alpha_m=0.92, delta=0.02)


def polarisation(rate, memory, times, sign, *, saturates):
    """Return ⟨x⟩ of a locked qubit that exchanges quanta with a cold defect at its frequency."""
    down, defect = qutip.sigmam() & qutip.qeye(2), qutip.qeye(2) & qutip.destroy(2)
    exchange = np.sqrt(rate / memory / 2) * (down * defect.dag() + down.dag() * defect)
    # Either way its line is as wide, but only a damped defect gets rid of what it takes up.
    jump = np.sqrt(2 / memory) * (defect.dag() * defect if saturates else defect)
    start = qutip.basis(2, int(sign > 0)) & qutip.basis(2, 0)
    along = -qutip.sigmaz() & qutip.qeye(2)
    return qutip.mesolve(exchange, start, [0, *times], [jump], e_ops=[along]).expect[0][1:]


def beside_defects(rates, memory, times, *, saturates):
    """Return the exact table of five frequencies, some of which meet a defect with these rates."""
    made = sweep(QUIET, np.arange(1, 6) * 1e6, times, RobustSingleAxisQNS, self_calibrate=True)
    table = exact_table(made)
    for (frequency, prep), rows in table.query("calibrates == ''").groupby(["frequency", "prep"]):
        if frequency in rates:
            sign = 1 if prep == "x+" else -1
            mean = polarisation(rates[frequency], memory, times, sign, saturates=saturates)
            flip = np.where(rows.basis == "x", 1, -1)
            seen = flip * np.interp(rows.time, times, mean)
            table.loc[rows.index, "probability"] = (1.02 + 0.92 * seen) / 2
    return table


@pytest.mark.parametrize(
    "rates", [{2e6: 8e4}, {1e6: 3e4, 2e6: 3.5e4, 3e6: 3e4, 4e6: 2.5e4}], ids=["alone", "together"]
)
def test_a_bath_that_saturates_is_flagged_and_a_damped_one_is_not(rates, rng):
    times = np.linspace(6e-6, 20e-6, 15)
    saturating, damped = (
        analyze(draw_counts(beside_defects(rates, 0.1e-6, times, saturates=own), 2000, rng))
        for own in (True, False)
    )
    assert {(flag.code, flag.curve.frequency) for flag in saturating.flags} == {
        ("saturating", frequency) for frequency in rates
    }
    assert saturating.dispersion == 1
    spectrum = damped["dephasing_classical"]
    truth = [rates.get(frequency, 600) for frequency in spectrum.frequencies]
    assert not damped.flags and np.all(np.abs(spectrum.values - truth) < 3.5 * spectrum.errors)


def test_saturation_too_mild_for_a_flag_is_named_in_a_note():
    times = np.linspace(6e-6, 20e-6, 15)
    mild, none = (
        analyze(expected_counts(beside_defects(rates, 0.1e-6, times, saturates=True), 2000))
        for rates in ({2e6: 2e4}, {})
    )
    spectrum = mild["dephasing_classical"]
    assert spectrum.good[1] and spectrum.values[1] < 2e4 - 3.5 * spectrum.errors[1]
    (note,) = (note for note in mild.notes if "saturate" in note)
    assert "at 2 MHz" in note
    assert not any("saturate" in note for note in none.notes)


def test_the_lag_of_a_narrow_line_does_not_lower_it():
    times = np.linspace(12e-6, 120e-6, 10)
    exact = beside_defects({2e6: 5000}, 2e-6, times, saturates=False)
    result = analyze(expected_counts(exact, 30_000))
    assert not result.flags
    (curve,) = (row for _, row in result.curves.iterrows() if row.polarisation < -1e-3)
    assert curve.frequency == 2e6
    slow = (1 - np.sqrt(1 - 2 * 5000 * 2e-6)) / 2e-6  # the damped pair's slower eigenvalue
    for name in ("dephasing_classical", "dephasing_quantum"):  # a cold defect makes them equal
        assert abs(result[name].values[1] - slow) < result[name].errors[1] / 2
    rows = exact.query("frequency == 2e6 and prep == 'x-' and basis == '-x'")
    drawn = evaluate_curve(curve, rows.time.to_numpy(), -1.0, -1.0, 0.0)[0]
    assert drawn == pytest.approx(2 * rows.probability.to_numpy() - 1, abs=5e-4)


def test_a_lone_curve_that_lags_leaves_the_readout_to_the_calibration():
    times = np.linspace(12e-6, 120e-6, 10)
    exact = beside_defects({2e6: 5000}, 2e-6, times, saturates=False)
    result = analyze(expected_counts(exact.query("frequency in (0, 2e6)"), 30_000))
    assert result.curves.polarisation.min() < -1e-3 and not result.flags
    assert abs(result["alpha_M"].n - 0.92) < result["alpha_M"].s / 2
