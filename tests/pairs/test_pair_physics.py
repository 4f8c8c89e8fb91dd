"""A pair's spectra against answers reached by evolving its whole density matrix."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pair_systems import COUNTS, Pair, draw_pair, exact_pair
from scipy.special import chdtri
from uncertainties import ufloat

from qiskit_spam_qns import analyze, findings
from qiskit_spam_qns.answers.correlation import correlation
from qiskit_spam_qns.estimation.curves import Curve
from qiskit_spam_qns.estimation.pairs.coherence import coherence_interval
from qiskit_spam_qns.estimation.pairs.model import PLACE
from qiskit_spam_qns.estimation.pairs.points import pool_pair
from qiskit_spam_qns.estimation.pairs.spectra import cross_spectra
from qiskit_spam_qns.estimation.pairs.start import starts
from qiskit_spam_qns.estimation.pairs.table import check_pair_table
from qiskit_spam_qns.estimation.quantity import SHOT_NOISE, Quantity

APART = Pair(cross_above=0, cross_below=0)


def pulls(result, pair):
    cross = np.array([pair.cross_below, pair.cross_above])
    a, b = np.transpose([pair.own_below, pair.own_above])
    truth = {"cross_real": cross.real, "cross_imag": cross.imag, "dephasing_a": a, "dephasing_b": b}
    return np.array([(result[n].values - true) / result[n].errors for n, true in truth.items()])


def typical(exact, shots=2000):
    """Counts without noise, so that a pull is a bias."""
    return exact.assign(**(exact[COUNTS] * shots).round())


def codes(result):
    return {flag.code for flag in result.flags}


def test_the_shared_bath_gives_its_truth(pair_result, data_folder):
    truth = pd.read_csv(data_folder / "pair.truth.csv")
    names = ["cross_real", "cross_imag", "dephasing_a", "dephasing_b"]
    off = np.concatenate([pair_result[name].values for name in names])
    off -= truth[["cross_real", "cross_imag", "s_aa", "s_bb"]].to_numpy().T.ravel()
    chisq = off @ np.linalg.solve(pair_result.covariance(*names), off)
    assert chdtri(24, 0.995) < chisq < chdtri(24, 0.005)
    assert max(pair_result[name].errors.max() for name in names) < 600
    assert pair_result["cross_real"].frequencies.tolist() == truth["frequency"].tolist()
    assert not pair_result.flags
    a, b = (
        [[1 + m + d, 1 - m + d], [1 - m - d, 1 + m - d]] for m, d in ((0.88, 0.03), (0.92, 0.05))
    )
    off = pair_result.assignment_matrix - np.kron(a, b) / 4
    assert np.all(np.abs(off) < 4 * pair_result.assignment_errors)
    assert "is correlated" in findings(pair_result)
    assert "quantum part" in findings(pair_result)


def test_the_parts_add_up(pair_result):
    cross, even, odd = (
        pair_result[f"{name}_real"].values + 1j * pair_result[f"{name}_imag"].values
        for name in ("cross", "cross_classical", "cross_quantum")
    )
    np.testing.assert_allclose(even, cross[3:] + cross[2::-1].conj())
    np.testing.assert_allclose(odd, cross[3:] - cross[2::-1].conj())


def test_swapped_qubits_conjugate_the_cross_spectrum(one_frequency):
    swaps = {"prep_a": "prep_b", "basis_a": "basis_b", "count_01": "count_10"}
    swapped = analyze(one_frequency.rename(columns=swaps | {b: a for a, b in swaps.items()}))
    result = analyze(one_frequency)
    for name, sign in {
        "cross_real": 1,
        "cross_imag": -1,
        "exchange_imag": -1,
        "mismatch": -1,
    }.items():
        off = swapped[name].values - sign * result[name].values
        assert np.all(np.abs(off) < 0.02 * result[name].errors)
    np.testing.assert_allclose(swapped["dephasing_a"].values, result["dephasing_b"].values, 1e-3)


@pytest.mark.parametrize(
    ("pair", "frequency"),
    [
        (Pair(), -2e6),
        (Pair(alpha_sp=(0.9, 0.96), zz=-60e3, mismatch=-0.01), 2e6),
        (Pair(misreads=((0, 0), (0, 0)), both_flip=0, zz=0, mismatch=0), 2e6),
    ],
)
def test_no_bias(pair, frequency):
    table = typical(exact_pair(pair, [frequency], calibrate=True))
    result = analyze(table, alpha_sp=pair.alpha_sp)
    assert np.abs(pulls(result, pair)).max() < 0.5
    for name, true in {
        "exchange_real": pair.zz / 4,
        "mismatch": -pair.mismatch * frequency,
    }.items():
        assert abs(result[name].values[0] - true) < result[name].errors[0]
    assert not result.flags


@pytest.mark.parametrize("zz", [5e3, 100e3])
def test_zz_and_correlated_readout_are_no_correlated_noise(zz):
    result = analyze(typical(exact_pair(replace(APART, zz=zz))), t1=APART.t1)
    test = correlation(result)
    assert test.freedom == 4
    assert test.chisq < 0.5
    assert result["cross_real"].errors.max() < test.bound < 3000
    assert not result.coherence_interval[0].any()
    assert "|S_ab| is below" in findings(result)


def test_gates_and_t1_are_subtracted_with_their_errors():
    flat = {
        "own_above": (5e3, 3e3),
        "own_below": (5e3, 3e3),
        "cross_above": 2e3,
        "cross_below": 2e3,
    }
    pair = Pair(**flat, gate_decay=(6e-4, 1.2e-3))
    table = typical(exact_pair(pair, trains=True, calibrate=True))
    result = analyze(table)
    assert np.abs(pulls(result, pair)).max() < 0.5
    for side, decay, t1, found in zip("ab", pair.gate_decay, pair.t1, result.t1, strict=True):
        assert (
            abs(result[f"gate_decay_{side}"].n - decay) < result[f"gate_decay_{side}"].s < decay / 4
        )
        assert abs(found.n - t1) < found.s
    assert {"gate calibration", "T1 calibration"} < set(result.error_budget("dephasing_a"))
    plain = analyze(table[table["calibrates"].isna()])
    assert pulls(plain, pair)[2:].min() > 3
    assert "includes 1/(2 T1)" in plain.notes[0]
    assert "includes the gates' decay" in plain.notes[1]


def test_the_comb_is_unfolded():
    def cross(f):
        return 3000 + 1500j + (400 - 700j) * np.clip(f / 1e6, -4, 4)

    curves = [Curve("x", f, "sx", 0.25 / f, 32e-9) for f in (0.5e6, 1e6, 2e6, 4e6)]
    even, odd = [], []
    for curve in curves:  # the teeth, by a Fourier transform of the turned angle
        time = (np.arange(4096) + 0.5) / 4096 * curve.period
        angle = (
            np.pi / 2 * np.minimum(time / curve.gate_time, 1) - 2 * np.pi * curve.frequency * time
        )
        weights = np.abs(np.fft.fft(np.exp(1j * angle)) / 4096) ** 2
        teeth = curve.frequency + np.fft.fftfreq(4096, curve.period / 4096)
        even.append(weights @ (cross(teeth) + cross(-teeth).conj()))
        odd.append(weights @ (cross(teeth) - cross(-teeth).conj()))
    rates = {
        f"{name}_{part}": Quantity(getattr(np.array(values), part), {SHOT_NOISE: np.eye(4)})
        for name, values in (("classical", even), ("quantum", odd))
        for part in ("real", "imag")
    }
    found = cross_spectra(curves, rates)
    (frequencies, real), (_, imag) = found["cross_real"], found["cross_imag"]
    np.testing.assert_allclose(real.values + 1j * imag.values, cross(frequencies), atol=10)
    assert real.budget()["unmeasured frequencies"].max() > 100


def test_the_error_of_alpha_sp_is_its_effect(one_frequency):
    result = analyze(one_frequency, alpha_sp=(ufloat(0.98, 0.01), 1))
    moved = analyze(one_frequency, alpha_sp=(0.97, 1))
    shift = np.abs(moved["dephasing_a"].values - result["dephasing_a"].values)
    assert result.error_budget("dephasing_a")["alpha_SP"].max() == pytest.approx(shift.max(), 0.2)


def test_an_exchange_shows_a_wrong_alpha_sp():
    result = analyze(typical(exact_pair(Pair(alpha_sp=(0.9, 0.9), zz=50e3))))
    assert any("contradict the α_SP" in note for note in result.notes)


@pytest.mark.parametrize("true", [0.0, 0.15, 0.8])
def test_the_coherence_interval_covers(true, rng):
    count, names = 120, ("cross_real", "cross_imag", "dephasing_a", "dephasing_b")
    centres = [0.6 * true * 4000, 0.8 * true * 4000, 2000, 8000]
    spectra = {
        name: Quantity(
            rng.normal(centre, 400, count), {SHOT_NOISE._replace(part=name): 400 * np.eye(count)}
        )
        for name, centre in zip(names, centres, strict=True)
    }
    low, high = coherence_interval(spectra)
    assert np.mean((low <= true) & (true <= high)) > 0.95 - 3 * np.sqrt(0.05 * 0.95 / count)
    assert np.median(high - low) < 0.55


def test_a_vague_mismatch_says_how_to_trim():
    (flag,) = analyze(typical(exact_pair(Pair(mismatch=0.05, zz=5e3)))).flags_of("cross_real")[0]
    assert (flag.code, flag.advice) == ("mismatched", "lower b's gain by 5 %")


def test_strong_zz_is_flagged_sooner_without_pooling():
    assert codes(analyze(typical(exact_pair(Pair(zz=300e3))))) == {"strong_zz"}
    table = typical(exact_pair(Pair(zz=40e3)))
    assert codes(analyze(table.query("basis_a in ('x', 'z') or prep_a == 'z+'"))) == {"strong_zz"}


def test_a_misfit_is_flagged_and_spares_the_other_frequency(rng):
    pair = Pair()
    drifted = exact_pair(pair, [3e6])
    drifted[COUNTS] = (drifted[COUNTS] + exact_pair(replace(pair, zz=45e3), [3e6])[COUNTS]) / 2
    table = pd.concat([exact_pair(pair), drifted], ignore_index=True)
    result = analyze(draw_pair(table, 2000, rng))
    assert codes(result) == {"pair_misfit"}
    assert result["cross_real"].good.tolist() == [False, True, True, False]
    assert correlation(result).freedom == 4


def test_an_outlier_is_named(one_frequency):
    row = one_frequency.query("basis_a == 'x'").index[13]
    one_frequency.loc[row, COUNTS] = [500, 500, 500, 500]
    assert [flag.rows for flag in analyze(one_frequency).flags] == [(row,)]


def test_excess_scatter_widens_the_errors(rng):
    table = draw_pair(exact_pair(Pair()), 2000, rng)
    result, tripled = analyze(table), analyze(table.assign(**3 * table[COUNTS]))
    np.testing.assert_allclose(tripled["cross_real"].errors, result["cross_real"].errors, 0.15)
    assert tripled.dispersion > 2.4
    assert not tripled.flags


def test_a_readout_that_changed_is_not_shared():
    other = Pair(misreads=((0.09, 0.075), (0.015, 0.12)))
    table = pd.concat([exact_pair(Pair(), [2e6, 3e6]), exact_pair(other, [4e6])], ignore_index=True)
    result = analyze(typical(table))
    assert any("differs from the rest for x drive at 4 MHz" in note for note in result.notes)
    np.testing.assert_allclose(result.assignment_matrix, Pair().assignment, atol=1e-3)


@pytest.mark.parametrize(("zz", "mismatch"), [(80e3, -0.01), (-20e3, 0.04)])
def test_the_first_start_is_near_the_truth(zz, mismatch):
    table = check_pair_table(typical(exact_pair(Pair(zz=zz, mismatch=mismatch))))
    (points,), _ = pool_pair(table)
    first = starts(points, np.ones(2))[0].parameters[[PLACE["exchange_real"], PLACE["mismatch"]]]
    true = np.array([np.pi * zz / 2, -2 * np.pi * 2e6 * mismatch]) * points.span
    assert np.linalg.norm(first - true) < 0.15 * np.linalg.norm(true)
