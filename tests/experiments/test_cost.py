import pandas as pd
import pytest
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeManilaV2
from systems import QUBIT, TIMES, exact_table, sweep

from qiskit_spam_qns import ManyQubitQNS, RobustMultiAxisQNS, SimulatedBackend, result_of
from qiskit_spam_qns.experiments import jobs


@pytest.mark.parametrize("rep_delay", [None, 700e-6])
def test_device_time_is_what_the_simulators_clock_reads(rep_delay):
    backend = SimulatedBackend([QUBIT] * 2, gates="sx", rep_delay=300e-6, seed=1)
    experiment = ManyQubitQNS([0, 1], [1e6], TIMES[:2], backend)
    experiment.set_run_options(rep_delay=rep_delay, shots=7)
    experiment.run(analysis=None).block_for_results()
    assert experiment.device_time() == pytest.approx(backend.clock)
    assert experiment.job_info()["Device time in seconds"] == pytest.approx(backend.clock)


def test_device_time_is_what_qiskit_times_the_circuits_at():
    backend = FakeFractionalBackend()
    experiment = RobustMultiAxisQNS([2], [1e6], TIMES[:2], backend)
    blueprint = experiment.blueprint(shots=11)
    rest = backend.default_rep_delay + backend.target["reset"][(2,)].duration
    expected = sum(
        shots * (blueprint.build(plan).estimate_duration(backend.target) + rest)
        for plan, shots in zip(blueprint.plans, blueprint.shots, strict=True)
    )
    assert experiment.device_time(11) == pytest.approx(expected)


def test_no_job_nears_three_hours():
    experiment = RobustMultiAxisQNS([2], [1e6], TIMES, FakeFractionalBackend())
    experiment.set_experiment_options(self_calibrate=False)
    experiment.set_run_options(shots=100_000, rep_delay=4e-3)  # 8 million shots, of 4.1 ms
    info = experiment.job_info()
    assert info["Total number of jobs"] == 4
    assert 8000 < info["Maximum number of circuits per job"] * 100_000 * 4.1e-3 < 9100


@pytest.mark.parametrize(
    ("delay", "advice"), [(1e-5, "limit of 500 µs, and"), (5e-4, "no longer wait, so")]
)
def test_advice_on_rep_delay_stays_within_the_range(delay, advice):
    with pytest.warns(UserWarning, match=f"{advice} consider init_qubits=True"):
        jobs.check_reset(FakeManilaV2(), [0], {"rep_delay": delay, "init_qubits": False}, None)


def test_a_sampler_that_cannot_take_rep_delay_says_so():
    sampler = BackendSamplerV2(backend=SimulatedBackend(QUBIT))
    with pytest.warns(UserWarning, match="does not take rep_delay"):
        jobs.configure_sampler(sampler, {"rep_delay": 1e-3})


def test_a_virtual_drive_is_the_same_idle_in_any_number_of_steps():
    def played(**options):
        experiment = sweep(QUBIT, [1.3e6], TIMES[:2], z_drive="virtual", **options)
        return exact_table(experiment), sum(map(len, experiment.circuits()))

    (short, few), (long, many) = played(), played(virtual_steps=200)
    pd.testing.assert_frame_equal(short, long, rtol=1e-6)
    assert many > 10 * few


def test_a_fake_backend_says_what_to_expect(capsys):
    experiment = RobustMultiAxisQNS([2], [1e6], TIMES[:2], FakeManilaV2())
    experiment._transpiled_circuits()
    assert "SimulatedBackend.from_backend" in capsys.readouterr().err


def test_plain_aer_is_refused_with_a_remedy():
    with pytest.raises(ValueError, match="use SimulatedBackend"):
        RobustMultiAxisQNS([0], [1e6], TIMES).run(AerSimulator())


def test_a_simulator_made_from_a_backend_has_its_circuits_and_qubits():
    fake = FakeManilaV2()
    backend = SimulatedBackend.from_backend(fake, seed=1)
    on_fake, experiment = (RobustMultiAxisQNS([3], [3e5], TIMES, b) for b in (fake, backend))
    assert experiment.circuits() == on_fake.circuits()
    assert experiment.device_time(1000) == pytest.approx(on_fake.device_time(1000), rel=0.03)
    experiment.analysis.set_options(plot=False)
    result, listed = result_of(experiment.run(shots=4000)), fake.properties().qubit_property(3)
    up, down = listed["prob_meas1_prep0"][0], listed["prob_meas0_prep1"][0]
    for name, value in {"alpha_M": 1 - up - down, "delta": down - up}.items():
        assert abs(result[name].n - value) < 3.5 * result[name].s
    for kind, time in {"z": "T1", "aligned": "T2"}.items():
        curve = result.curves[result.curves.kind == kind].iloc[0]
        assert abs(curve.rate - 1 / listed[time][0]) < 3.5 * curve.rate_error < 0.2 * curve.rate
