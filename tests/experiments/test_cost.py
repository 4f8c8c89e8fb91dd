import pytest
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend
from systems import QUBIT, TIMES

from qiskit_spam_qns import ManyQubitQNS, RobustMultiAxisQNS, SimulatedBackend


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
