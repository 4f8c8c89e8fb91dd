"""Surveys. benchmarks/surveys.py has the rates over many."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import lines
from systems import draw_counts, exact_table, pulls, rms, sweep
from transmon import IDEAL

from qiskit_spam_qns import (
    Lorentzian,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    SQLiteExperimentService,
    White,
    analyze,
    findings,
    quantumness,
    result_of,
    survey,
)
from qiskit_spam_qns.answers.sensitivity import weakest_line

BAND = (0.5e6, 2e6)
# A short-lived qubit keeps the trains short.
BRIEF = SimulatedQubit(
    dephasing=[White(8000)], relaxation=[White(10_000)], alpha_m=0.95, gate_error=1e-4
)


def run(qubit, gates="drives", backend=SimulatedBackend, **options):
    device = backend(qubit, gates=gates, rep_delay=250e-6, seed=1)
    options = {"device_time": 50, "resolution": 0.25e6, "progress": False, **options}
    return survey(device, 0, BAND, analysis_options={"plot": False}, **options), device


def test_a_dephasing_line_gets_more_frequencies_and_two_z_drives(capsys):
    qubit = replace(IDEAL, dephasing=[White(2000), Lorentzian(6000, -1.3e6, 0.25e6)])
    data, backend = run(qubit, progress=True)
    result = result_of(data)
    assert 49 < backend.clock <= 50
    assert "Round 2 of 4, " in (said := capsys.readouterr().err) and "a line at -1." in said
    (line,) = lines(result)["dephasing"]
    assert abs(line.frequency.n + 1.3e6) < 3 * line.frequency.s < 30e3
    assert abs(line.height.n - 6000) < 3 * line.height.s
    assert result["relaxation"].frequencies == pytest.approx([-1.3e6, 0, 1.3e6], abs=0.1e6)
    assert quantumness(result).quantum
    assert rms(pulls(result, qubit, "dephasing")) < 1.5
    assert analyze(result.counts).spectra == result.spectra


@pytest.mark.parametrize("offset", [-1.2e6, 0.9e6])
def test_on_gates_a_defect_is_found_at_its_signed_offset(offset):
    qubit = replace(BRIEF, relaxation=[White(10_000), Lorentzian(40_000, offset, 0.3e6)])
    result = result_of(run(qubit, "sx")[0])
    found = {name: own for name, own in lines(result).items() if own}
    assert list(found) == ["relaxation"] and not quantumness(result).quantum
    assert found["relaxation"][0].frequency.n == pytest.approx(offset, abs=50e3)
    assert np.sum(result["relaxation"].frequencies * offset < 0) == 1  # the test alone


def test_with_nothing_found_no_z_drive_runs_and_a_bound_is_given():
    result = result_of(run(IDEAL)[0])
    assert list(result["relaxation"].frequencies) == [0]
    assert not any(lines(result).values())
    assert "would have been seen anywhere inside the band" in findings(result)


def test_the_line_that_would_have_been_seen_is_seen(rng):
    def measure(qubit):
        made = sweep(qubit, np.linspace(*BAND, 13), None, RobustSingleAxisQNS)
        exact = exact_table(made)
        return [analyze(draw_counts(exact, 1000, rng)) for _ in range(6)]

    height, width = weakest_line(measure(IDEAL)[0])
    for share, least, most in ((1, 5, 6), (0.25, 0, 1)):
        line = Lorentzian(share * height / 2, 1.19e6, width, mirror=1)
        texts = map(findings, measure(replace(IDEAL, dephasing=[*IDEAL.dephasing, line])))
        assert least <= sum("No line was found" not in text for text in texts) <= most


class Changing(SimulatedBackend):
    """T1 halves after the first round."""

    def run(self, circuits, **options):
        job = super().run(circuits, **options)
        self.qubits, self._engines = (replace(self.qubits[0], relaxation=[White(5000)]),), {}
        return job


def test_a_t1_that_changes_between_rounds_does_not_move_the_line():
    qubit = replace(IDEAL, dephasing=[White(2000), Lorentzian(6000, -1.3e6, 0.25e6)])
    result = result_of(run(qubit, backend=Changing)[0])
    assert rms(pulls(result, qubit, "dephasing_classical")) < 1.5


class Interrupted(SimulatedBackend):
    calls = 0

    def run(self, circuits, **options):
        self.calls += 1
        if self.calls == 3:
            raise KeyboardInterrupt
        return super().run(circuits, **options)


def test_an_interrupted_survey_keeps_and_stores_its_rounds(tmp_path):
    service = SQLiteExperimentService(tmp_path / "runs.sqlite")
    with pytest.warns(UserWarning, match="stopped in round 3"):
        data, _ = run(IDEAL, backend=Interrupted, service=service)
    assert set(result_of(data).counts["round"]) == {1, 2}
    (stored,) = service.experiments(tag="survey")
    assert result_of(service.load(stored)).spectra == result_of(data).spectra


@pytest.mark.parametrize(
    "band, options, message",
    [
        ((0.5, 2), {}, "in Hz"),
        (BAND, {"device_time": 0.1}, "too few to scan"),
        (BAND, {"resolution": 1e3}, "the limit is 120"),
        ((1e6, 20e6), {}, "out of reach"),
        (BAND, {"shots": 100}, "chooses its shots"),
    ],
)
def test_what_cannot_be_surveyed_is_refused_before_any_shot(band, options, message):
    backend = SimulatedBackend(IDEAL, gates="sx", rep_delay=250e-6)
    with pytest.raises(ValueError, match=message):
        survey(backend, 0, band, **{"device_time": 60, **options})
    assert not backend.clock
