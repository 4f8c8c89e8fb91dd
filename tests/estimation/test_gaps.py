from dataclasses import replace

import answers
import numpy as np
import pytest
from systems import FREQUENCIES, QUBIT, TIMES, exact_table, expected_counts, pulls, sweep

from qiskit_spam_qns import Lorentzian, White, analyze
from qiskit_spam_qns.estimation.spectra.grid import blindness, narrow_peaks

COARSE = np.linspace(0.25e6, 3.5e6, 6)


def on_pairs(qubit, frequencies, shots):
    exact = exact_table(sweep(qubit, frequencies, TIMES[::3], gates="sx", z_drive="pairs"))
    return analyze(expected_counts(exact, shots))


@pytest.mark.filterwarnings("ignore:The simulated noise is too strong")
@pytest.mark.parametrize(
    "height, offset, width",
    [(2e5, 1.2e6, 0.16e6), (1.7e5, -1.28e6, 0.1e6), (1.1e5, -0.62e6, 0.12e6)],
)
def test_a_line_narrower_than_the_grid_leaves_no_wrong_point(height, offset, width):
    qubit = answers.with_defect(height, offset, width)
    result = on_pairs(qubit, COARSE, 2000)
    for name in answers.SPECTRA:
        assert np.abs(pulls(result, qubit, name)).max() < 3.5
        assert result[name].good.mean() > 0.8
    # Most points do not reach the line, and stay useful against the white level of 2,500 /s.
    assert np.median(result["relaxation"].errors) < 1250


@pytest.mark.parametrize("qubit", [QUBIT, answers.TWO_LINES])
@pytest.mark.parametrize("grid", answers.UNEVEN_GRIDS[:2])
def test_a_hole_in_the_grid_is_in_the_errors(qubit, grid):
    result = on_pairs(qubit, grid, 20_000)
    found = np.concatenate([pulls(result, qubit, name) for name in answers.SPECTRA])
    assert np.mean(np.abs(found) < 1.96) >= 0.9


def test_an_even_grid_has_no_hole():
    rounded = 0.25 / (np.round(0.25 / np.linspace(0.25e6, 3.5e6, 70) / 4e-9) * 4e-9)
    signed = np.concatenate([-FREQUENCIES[:5:-1], [0], FREQUENCIES[6:]])
    for grid in (FREQUENCIES, np.unique(rounded), signed, np.zeros(1)):
        assert not blindness(grid).any()
    assert list(blindness(answers.UNEVEN_GRIDS[0])) == [0, 0, 0, 1]


@pytest.mark.parametrize("centre", [1.5e6, 1.56e6, 1.62e6])
@pytest.mark.parametrize("steps, narrow", [(0.2, True), (0.6, True), (1.6, False), (5, False)])
def test_only_lines_narrower_than_a_step_are_narrow(centre, steps, narrow):
    values = 2000 + Lorentzian(1e5, centre, steps * 0.25e6).spectrum(FREQUENCIES)
    tops = [peak.top for peak in narrow_peaks(values, 50**2 * np.eye(len(values)))]
    assert tops == [5] * narrow


def test_continuous_drives_owe_nothing_to_the_gaps():
    qubit = replace(QUBIT, relaxation=[White(2500), Lorentzian(8000, 0.4e6, 0.2e6)])
    exact = exact_table(sweep(qubit, answers.UNEVEN_GRIDS[0], TIMES[::3]))
    result = analyze(expected_counts(exact, 2000))
    assert all("unmeasured frequencies" not in result.error_budget(n) for n in result.spectra)
