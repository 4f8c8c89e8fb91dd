import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qutip_reference import MODES_QUBIT, evolve
from systems import rms
from uncertainties import correlation_matrix, ufloat

from qiskit_spam_qns import analyze


def pulls_from_file(result, path):
    truth = pd.read_csv(path).set_index("frequency")
    return {
        name: ((s.values - truth[name][s.frequencies].to_numpy()) / s.errors)[s.good]
        for name, s in result.spectra.items()
    }


@pytest.mark.parametrize("method", ["joint", "nonlinear"])
@pytest.mark.parametrize(
    "name, alpha_sp, numbers",
    [
        ("multi_axis", 1, {"alpha_M": 0.88, "delta": 0.035, "dephasing_dc": 1610}),
        ("single_axis", 0.94, {"alpha": 0.8648, "alpha_M": 0.92, "delta": 0.02}),
    ],
)
def test_recovers_the_simulated_tables(data_folder, name, alpha_sp, numbers, method):
    result = analyze(data_folder / f"{name}.csv", method, alpha_sp)
    assert set(result.quality.values()) == {"good"}
    assert len(result) == (11 if name == "multi_axis" else 6)
    for pulls in pulls_from_file(result, data_folder / f"{name}.truth.csv").values():
        assert abs(rms(pulls) - 1) < 3 / np.sqrt(2 * len(pulls))
    for key, truth in numbers.items():
        assert abs(result[key].n - truth) < 3 * result[key].s
    assert result.reduced_chisq == pytest.approx(1, abs=0.3)


def test_linear_method_gives_rates_and_flags_its_drifts(data_folder):
    result = analyze(data_folder / "multi_axis.csv", "linear")
    pulls = pulls_from_file(result, data_folder / "multi_axis.truth.csv")
    assert len(pulls["transverse_classical"]) == 28
    assert abs(rms(pulls["transverse_classical"]) - 1) < 0.4
    assert all("R t ≪ 1 fails" in reason for reason in result["relaxation"].reasons)
    assert result.quality["delta"] == "bad"


def test_slow_noise_is_flagged_and_spoils_nothing(data_folder):
    result = analyze(data_folder / "slow_noise.csv")
    classical = result["dephasing_classical"]
    assert list(classical.quality) == ["bad"] * 2 + ["good"] * 6
    assert "oscillates" in classical.reasons[0]
    for pulls in pulls_from_file(result, data_folder / "slow_noise.truth.csv").values():
        assert np.abs(pulls).max() < 3
    assert abs(result["alpha_M"].n - 0.95) < 3 * result["alpha_M"].s


@pytest.fixture(scope="module")
def from_qutip():
    """Noise-free counts from QuTiP, at a frequency where T⁻(f) and T⁻(−f) differ."""
    times, rows = np.linspace(15e-6, 120e-6, 8), []
    for drive, frequency in (("x", 0.6e6), ("z", 0.6e6), ("z", -0.6e6)):
        for prep in (f"{drive}+", f"{drive}-"):
            means = evolve(drive, frequency, prep, times)["xyz".index(drive)]
            zeros = np.round(1e5 * (1 + 0.02 + 0.9 * means) / 2)
            rows += [
                (drive, frequency, t, prep, drive, 1e5, z)
                for t, z in zip(times, zeros, strict=True)
            ]
    columns = ["drive", "frequency", "time", "prep", "basis", "shots", "count_0"]
    return analyze(pd.DataFrame(rows, columns=columns))


def test_preprint_error_1_the_sign_of_the_transverse_drift(from_qutip):
    truth, found = (
        MODES_QUBIT.true_spectra(0.6e6).dephasing_quantum.iloc[0],
        from_qutip["dephasing_quantum"],
    )
    assert abs(found.values[0] - truth) < 3 * found.errors[0]
    printed = from_qutip.curves.drift[0] - from_qutip["transverse_quantum"].values.mean()
    assert abs(printed - truth) > 30 * found.errors[0]


def test_preprint_error_2_populations_decay_at_twice_the_spectrum(from_qutip):
    truth = MODES_QUBIT.true_spectra([-0.6e6, 0.6e6]).transverse_classical.to_numpy()
    found = from_qutip["transverse_classical"]
    assert np.all(np.abs(found.values - truth) < 3 * found.errors)
    printed = from_qutip.curves.rate[1:].to_numpy()
    assert np.all(np.abs(printed - truth) > 30 * found.errors)


def test_alpha_sp_scales_only_the_quantum_parts_and_carries_its_error(multi_axis):
    plain, scaled = analyze(multi_axis), analyze(multi_axis, alpha_sp=ufloat(0.95, 0.02))
    assert scaled["dephasing_classical"] == plain["dephasing_classical"]
    assert scaled["alpha_M"].n == pytest.approx(plain["alpha"].n / 0.95)
    assert scaled["alpha_M"].s == pytest.approx(
        np.hypot(0.02 * 0.88 / 0.95, plain["alpha"].s) / 0.95, rel=1e-3
    )
    before, after = plain["transverse_quantum"], scaled["transverse_quantum"]
    assert after.values == pytest.approx(0.95 * before.values)
    assert after.covariance == pytest.approx(
        0.95**2 * before.covariance + 0.02**2 * np.outer(before.values, before.values)
    )
    assert correlation_matrix([plain["alpha"], plain["alpha_M"]])[0, 1] == pytest.approx(1)


def test_interval_holds_without_alpha_sp(data_folder):
    result = analyze(data_folder / "single_axis.csv")
    assert abs(result["alpha_M"].n - 0.92) > 10 * result["alpha_M"].s
    assert result.alpha_m_interval == pytest.approx((0.8648 - 0.005, 0.98 + 0.005), abs=0.008)
    low, high = result.quantum_scale_interval
    assert low < 0.94 < high < 1.01


def measured(name):
    if not (folder := os.environ.get("SPAM_QNS_MEASURED_DATA")):
        pytest.skip("SPAM_QNS_MEASURED_DATA does not name the folder of the measured tables")
    return analyze(Path(folder, name))


def test_measured_idle_agrees_with_its_owners():
    result = measured("ibmq_lima_idle.csv")
    assert result["transverse_classical"].good.all()
    assert 16.5e-6 < 1 / (2 * result["transverse_classical"].values[0]) < 21e-6
    assert 5 < result.dispersion < 15


def test_measured_spin_lock_agrees_with_its_owner():
    result = measured("ibm_wellington_t1rho.csv")
    assert list(result) == ["dephasing_classical"]
    assert result["dephasing_classical"].good.all()
    assert 216e-6 < 1 / result["dephasing_classical"].values[0] < 230e-6
