"""Each private part of the framework that we use still does what we take it to do."""

import ast
import copy
import inspect
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import SXGate
from qiskit.providers import JobStatus
from qiskit_aer import AerSimulator
from qiskit_experiments.database_service import DbExperimentData, Qubit
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    CompositeAnalysis,
    ExperimentData,
)
from qiskit_experiments.library import T1
from qiskit_experiments.library.characterization import T1Analysis

from qiskit_spam_qns import RobustSingleAxisQNSAnalysis, SQLiteExperimentService, host

DELAYS = [1e-6, 2e-6, 3e-6]
HOOKS = [
    (BaseExperiment, "_default_experiment_options", []),
    (BaseExperiment, "_finalize", ["self"]),
    (BaseExperiment, "_initialize_experiment_data", ["self"]),
    (BaseExperiment, "_metadata", ["self"]),
    (BaseExperiment, "_run_jobs", ["self", "circuits", "sampler", "run_options"]),
    (BaseExperiment, "_transpiled_circuits", ["self"]),
    (BaseAnalysis, "_default_options", []),
    (BaseAnalysis, "_run_analysis", ["self", "experiment_data"]),
    (ExperimentData, "_add_job_data", ["self", "job"]),
]


class FindsNothing(BaseAnalysis):
    def _run_analysis(self, experiment_data):
        return [], []


class LostJob:
    """A job whose result fails, once it is let go."""

    def __init__(self):
        self.go = threading.Event()

    def job_id(self):
        return "lost"

    def backend(self):
        return None

    def status(self):
        return JobStatus.DONE

    def result(self):
        self.go.wait(30)
        raise ConnectionError("no answer")


@pytest.fixture
def data():
    run = ExperimentData(verbose=False)
    run.experiment_type = "Test"
    run.metadata["physical_qubits"] = [3]
    run.add_data([{"counts": {"0": 5}}])
    run.add_analysis_results(name="T1", value=2.0, components=[Qubit(3)], unit="s")
    return run


@pytest.mark.parametrize("owner, name, parameters", HOOKS)
def test_the_hooks_that_we_override(owner, name, parameters):
    assert list(inspect.signature(getattr(owner, name)).parameters) == parameters


def test_append_unchecked():
    ours, public = QuantumCircuit(2), QuantumCircuit(2)
    host.append_unchecked(ours, [CircuitInstruction(SXGate(), (ours.qubits[1],))] * 2)
    public.sx([1, 1])
    assert ours == public


def test_detach_options():
    backend = AerSimulator(shots=7)
    twin = copy.copy(backend)
    host.detach_options(twin)
    twin.set_options(shots=9)
    assert (backend.options.shots, twin.options.shots) == (7, 9)


def test_positional_names():
    experiment = T1([0], DELAYS, backend=None)
    assert host.positional_names(experiment) == ["physical_qubits", "delays"]
    assert len(experiment.config().args) == 2


def test_max_circuits():
    experiment = T1([0], DELAYS, AerSimulator())
    experiment.set_experiment_options(max_circuits=2)
    assert host.max_circuits(experiment) == 2


def test_submit_takes_the_route_that_it_is_given():
    class Route(AerSimulator):
        def run(self, circuits, **options):
            return self, circuits, options

    backend, sampler = Route(), Route()
    experiment = T1([0], DELAYS, backend)
    for direct, taken in ((True, backend), (False, sampler)):
        (job,) = host.submit(experiment, ["circuit"], sampler, {"shots": 5}, direct=direct)
        assert job[0] is taken and job[1:] == (["circuit"], {"shots": 5})


@pytest.mark.parametrize("policy", ["never", "selective"])
def test_figure_policy(policy):
    assert host.figure_policy(T1Analysis()) == "always"
    composite = CompositeAnalysis([T1Analysis()], generate_figures=policy)
    assert host.figure_policy(composite.component_analysis(0)) == policy


def test_components(data):
    assert host.components(T1Analysis(), data) == [Qubit(3)]


def test_an_option_that_is_set_to_its_default_counts_as_set():
    analysis = RobustSingleAxisQNSAnalysis()
    assert not analysis._is_set("alpha_sp")
    analysis.set_options(alpha_sp=1.0)
    assert analysis._is_set("alpha_sp") and analysis.copy()._is_set("alpha_sp")


def test_a_fetch_can_be_wrapped_and_cancels_no_analysis():
    events = []

    class Noting(host.EveryJobData):
        def _fetch(self, job, attempt):
            try:
                attempt()
            except ConnectionError as error:
                events.append(str(error))

    run, job = Noting(), LostJob()
    run.add_jobs([job])
    assert host.is_running(run)
    run.add_analysis_callback(lambda _: events.append("analysed"))
    job.go.set()
    assert not host.is_running(run.block_for_results())
    assert events == ["no answer", "analysed"]


def test_a_reopened_run_fetches_a_job_once_and_forgets_its_analysis():
    job = AerSimulator().run(T1([0], DELAYS).circuits()[:1], shots=5)
    run = ExperimentData(job_ids=[job.job_id()])
    run.add_data({"stored_counts": {}})
    run.add_analysis_results(name="old", value=1.0)
    run.add_analysis_callback(lambda _: 1 / 0)
    for _ in range(2):
        host.EveryJobData.reopen(run.block_for_results(), [job])
    assert [datum["shots"] for datum in run.block_for_results().data()] == [5]
    assert run.job_ids == [job.job_id()] and isinstance(run, host.EveryJobData)
    assert not host.held_results(run) and not run.errors()


def test_an_analysis_counts_as_running(data):
    go = threading.Event()
    data.add_analysis_callback(lambda _: go.wait(30))
    running = host.is_running(data)
    go.set()
    assert running and not host.is_running(data.block_for_results())


def test_held_data(data):
    assert host.held_data(data) == data.data() == [{"counts": {"0": 5}}]
    host.drop_data(data)
    assert data.data() == []


def test_held_figures(data, tmp_path):
    data.add_figures(b"<svg/>", "a.svg")
    assert host.held_figures(data)["a.svg"].figure == b"<svg/>"
    data.service = service = SQLiteExperimentService(tmp_path / "runs.sqlite")
    data.save(suppress_errors=False)
    assert host.held_figures(ExperimentData.load(data.experiment_id, service)) == {"a.svg": None}


def test_held_and_deleted_results(data):
    (row,) = host.held_results(data)
    assert (row["name"], row["value"], row["unit"]) == ("T1", 2.0, "s")
    assert host.deleted_result_ids(data) == [] and not host.emptied_by_analysis(data)
    FindsNothing().run(data, replace_results=True).block_for_results()
    assert host.deleted_result_ids(data) == [row["result_id"]] and host.emptied_by_analysis(data)


def test_record(data):
    data.tags = ["cold"]
    record = host.record(data)
    assert isinstance(record, DbExperimentData)
    assert (record.experiment_id, record.tags) == (data.experiment_id, ["cold"])


def test_a_save_is_found_on_the_stack_and_sends_large_metadata_apart(data, tmp_path):
    seen, files = [], []

    class Watching(SQLiteExperimentService):
        def create_analysis_results(self, *arguments, **options):
            seen.append((host.active_saves(self), host.active_saves(object())))

        def file_upload(self, experiment_id, file_name, *arguments, **options):
            files.append(file_name)

    data.service = Watching(tmp_path / "runs.sqlite")
    data.metadata["large"] = "x" * 100_000
    data.save(suppress_errors=False, save_figures=False)
    assert seen == [([host.Save(data, figures=False, artifacts=True, children=True)], [])]
    assert host.METADATA_FILE in files
    assert host.active_saves(data.service) == []


def test_no_other_module_uses_a_private_part():
    owners = (ExperimentData(), T1([0], DELAYS), FindsNothing(), QuantumCircuit(1), AerSimulator())
    private = {name for owner in owners for name in dir(owner) if name.startswith("_")}
    private -= {name for name in private if name.endswith("__")} - {"__init_args__"}
    package = Path(host.__file__).parent
    used = set()
    for path in set(package.rglob("*.py")) - {package / "host.py"}:
        nodes = list(ast.walk(tree := ast.parse(path.read_text("utf-8"))))
        if "qiskit_experiments" in ast.dump(tree) or "module='qiskit'" in ast.dump(tree):
            names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
            names -= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
            used |= {f"{path.name}: {name}" for name in names & private}
    assert not used


def test_importing_us_changes_nothing_in_the_framework():
    code = """
import sys
import qiskit_experiments.framework

def members():
    modules = [m for name, m in list(sys.modules.items()) if name.startswith("qiskit_experiments")]
    classes = [value for m in modules for value in vars(m).values() if isinstance(value, type)]
    ours = [c for c in classes if c.__module__.startswith("qiskit_experiments")]
    return {(o, name): v for o in modules + ours for name, v in vars(o).items() if callable(v)}

before = members()
from qiskit_spam_qns import *
after = members()
print([key for key, value in before.items() if after[key] is not value])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"
