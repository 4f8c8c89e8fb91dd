import numpy as np
import pytest
from qiskit import transpile
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import T1, T2Hahn
from qiskit_ibm_runtime.fake_provider import FakeKingston
from systems import TIMES, pulls, rms

from qiskit_spam_qns import (
    Lorentzian,
    ManyQubitQNS,
    MultiAxisQNS,
    RobustMultiAxisQNS,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    SingleAxisQNS,
    White,
    result_of,
)
from qiskit_spam_qns.api import family

QUBITS = [
    SimulatedQubit(
        dephasing=[White(1000), Lorentzian(1500 * (n + 1), -1e6, 2e6)],
        relaxation=[White(2000 * n)],
        alpha_m=0.95 - 0.05 * n,
        delta=0.01 * n,
    )
    for n in range(4)
]


@pytest.mark.parametrize("flatten", [True, False])
def test_nested_composites_beside_stock_experiments(flatten):
    delays = np.linspace(1e-6, 400e-6, 12)
    parallel = [
        RobustMultiAxisQNS([2], [1e6], TIMES[::3]),
        RobustSingleAxisQNS([0], [1e6], TIMES),
        T1([1], delays),
    ]
    others = [MultiAxisQNS([3], [1e6], 30e-6), SingleAxisQNS([1], [1e6]), T2Hahn([3], delays / 2)]
    batch = BatchExperiment(
        [ParallelExperiment(parallel, flatten_results=flatten), *others], flatten_results=flatten
    )
    batch.analysis._set_generate_figures("never")
    data = batch.run(SimulatedBackend(QUBITS, seed=1), shots=1000).block_for_results()
    assert not any(member.errors() or member.figure_names for member in family(data))
    for qubit in (0, 2):
        result = result_of(data, qubit)
        assert max(np.abs(pulls(result, QUBITS[qubit], name)).max() for name in result) < 3.5
    assert [result_of(data, qubit).method for qubit in (1, 3)] == ["standard"] * 2
    rows = [
        row
        for member in family(data)
        for row in member.analysis_results(dataframe=True).itertuples()
    ]
    (t1,) = (row.value for row in rows if row.name == "T1")
    assert abs(t1.n - 250e-6) < 3 * t1.s
    assert {str(row.components[0]) for row in rows if row.name == "relaxation"} == {"Q2", "Q3"}
    with pytest.raises(ValueError, match="choose one"):
        result_of(data)


def test_many_qubits_get_their_own_results_and_one_map():
    backend = SimulatedBackend(QUBITS, seed=1)
    data = ManyQubitQNS([3, 0, 2], [0.5e6, 1e6, 2e6], backend=backend).run(shots=2000)
    for qubit in (3, 0, 2):
        result = result_of(data, qubit)
        assert rms(np.concatenate([pulls(result, QUBITS[qubit], name) for name in result])) < 1.5
    assert len(data.analysis_results("alpha_M", dataframe=True)) == 3
    assert data.figure_names == ["ManyQubitQNS_map.svg"]
    cells = data.figure(0).figure.axes[0].collections[0].get_array()
    assert list(cells[-6:]) == pytest.approx(result_of(data, 3)["dephasing"].values / 1e3)


@pytest.mark.parametrize("policy", ["asap", "alap"])
def test_no_schedule_leaves_a_qubit_idle_after_its_drive(policy):
    backend, qubits = FakeKingston(), [0, 7, 20]
    for qubit, samples in ((7, 9), (20, 6)):  # unequal gates make unequal trains
        for gate in ("sx", "x"):
            properties = backend.target[gate][(qubit,)]
            properties.duration = samples * backend.dt
            backend.target.update_instruction_properties(gate, (qubit,), properties)
    experiment = ManyQubitQNS(qubits, [1.3e6], [2e-6, 3e-6], backend)
    experiment.set_experiment_options(z_drive="pairs")
    circuits = experiment._transpiled_circuits()[:12]
    layout = list(range(backend.num_qubits))
    timed = transpile(
        circuits, backend, initial_layout=layout, optimization_level=0, scheduling_method=policy
    )
    padded = 0
    for before, after in zip(circuits, timed, strict=True):
        starts = {
            t
            for item, t in zip(after.data, after.op_start_times, strict=True)
            if item.name == "measure"
        }
        assert len(starts) == 1
        for qubit in qubits:
            own, scheduled = (
                [i.name for i in c.data if i.qubits[0] == c.qubits[qubit]] for c in (before, after)
            )
            assert scheduled == own
            padded += own[0] == "delay"
    assert padded


@pytest.mark.filterwarnings("ignore:Component 0")
def test_an_experiment_still_runs_after_a_batch_overrode_its_shots():
    experiment = SingleAxisQNS([0], [1e6], 30e-6, SimulatedBackend(QUBITS, seed=1))
    experiment.set_run_options(shots=100)
    BatchExperiment([experiment], experiment.backend).run(analysis=None).block_for_results()
    assert len(result_of(experiment.run()).counts) == 2
