"""The time and memory to build sweeps of gate trains, beside the transpiler."""

import multiprocessing
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import numpy as np
from ibm_cloud import Cloud
from qiskit import transpile
from qiskit_ibm_runtime.fake_provider import FakeKingston
from systems import FREQUENCIES, TIMES, Checks, seconds

from qiskit_spam_qns import ManyQubitQNS, RobustMultiAxisQNS
from qiskit_spam_qns.experiments.jobs import MAX_JOB_INSTRUCTIONS, split_jobs


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )


def one_qubit():
    backend = FakeKingston()
    experiment = RobustMultiAxisQNS([5], FREQUENCIES, TIMES, backend)
    experiment.set_experiment_options(x_drive="sx", z_drive="pairs")
    backend.target  # noqa: B018 (it loads on first use)
    ours, memory = seconds(experiment._transpiled_circuits), peak_gigabytes()
    circuits = experiment.circuits()
    peer = seconds(lambda: transpile(circuits, backend, initial_layout=[5], optimization_level=0))
    return sum(map(len, circuits)), ours, memory, peer


def many_qubits():
    experiment = ManyQubitQNS(range(156), FREQUENCIES, TIMES, FakeKingston())
    sizes = []

    def build():
        plans = experiment._plans()
        for job in split_jobs(plans, 2000, None):
            sizes.append(sum(map(len, experiment._build_job(plans[job]))))

    return seconds(build), peak_gigabytes(), len(sizes), sum(sizes)


def full_job():
    """Send one job of the largest size through the runtime's sampler, up to the network."""
    cloud = Cloud()
    cloud.client.faults["run"] = [ConnectionError()]
    experiment = RobustMultiAxisQNS([0], FREQUENCIES, np.linspace(20e-6, 120e-6, 60), cloud.device)
    experiment.set_experiment_options(virtual_steps=20_000, self_calibrate=False)
    plans = experiment._plans()
    size = sum(plan.size for plan in plans[split_jobs(plans, 100, None)[0]])
    with suppress(ConnectionError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        experiment.run(shots=100)
    return size, peak_gigabytes()


if __name__ == "__main__":
    check = Checks()
    # A fresh process for each, so that peak memory is its own.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        size, ours, memory, peer = pool.submit(one_qubit).result()
        check(f"seconds to build a paper-size sweep of sx and pairs ({size:,} instructions)", ours)
        check("seconds to transpile it, at level 0", peer)
        check("speed-up", peer / ours, low=10)
        check("peak memory of the process, GB", memory, high=1)
        size, memory = pool.submit(full_job).result()
        check("instructions in a full job", size, low=0.9 * MAX_JOB_INSTRUCTIONS)
        check("peak memory of the process that submits it, GB", memory, high=3)
        taken, memory, jobs, size = pool.submit(many_qubits).result()
    check(f"seconds to build 156 qubits ({size:,} instructions in {jobs} jobs)", taken)
    check("peak memory of the process, GB", memory, high=2)
    check.exit()
