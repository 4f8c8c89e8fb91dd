"""The analysis's speed beside the stock T1Analysis, and its growth with frequencies and qubits."""

import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from qiskit_experiments.library import T1
from systems import (
    FREQUENCIES,
    QUBIT,
    TIMES,
    Checks,
    Runs,
    draw_counts,
    exact_table,
    seconds,
    sweep,
)

from qiskit_spam_qns import ManyQubitQNS, RobustSingleAxisQNS, SimulatedBackend, analyze


def in_turn(repeats, *timers):
    """Return the first timer's median, and the median ratio of each other one to it.

    A shared machine's speed drifts, so only neighbouring timings are compared.
    """
    taken = np.array([[timer() for timer in timers] for _ in range(repeats)])
    return np.median(taken[:, 0]), *np.median(taken[:, 1:] / taken[:, :1], axis=0)


def analysis_timer(experiment):
    """Time an experiment's analysis through the framework, figures off."""
    data = experiment.run(shots=2000, analysis=None).block_for_results()
    experiment.analysis.set_options(plot=False)

    def timer():
        taken = seconds(
            lambda: experiment.analysis.run(data, replace_results=True).block_for_results()
        )
        if data.errors():
            raise RuntimeError(data.errors())
        return taken

    return timer


def table_timer(table):
    return lambda: seconds(lambda: analyze(table))


def plain_table(frequencies):
    return draw_counts(exact_table(sweep(frequencies=frequencies)), 2000, np.random.default_rng(0))


def command_timer(folder, count, **options):
    """Take the processor time of ``spam-qns analyze`` on a file, from start-up to findings."""
    # In two halves, as one experiment takes at most 666 frequencies with z drives.
    halves = np.array_split(np.linspace(FREQUENCIES[0], FREQUENCIES[-1], count), 2)
    exact = pd.concat(exact_table(sweep(frequencies=half, **options)) for half in halves)
    table = draw_counts(exact, 2000, np.random.default_rng(0))
    table.to_csv(path := Path(folder, f"{count}.csv"), index=False)
    command = [Path(sys.executable).with_name("spam-qns"), "analyze", path]

    def timer():
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    return timer


def check_command(check):
    routes = {
        "x drives alone": (70, {"protocol": RobustSingleAxisQNS}),
        "a virtual z drive": (70, {"z_drive": "virtual"}),
        "z pulses": (66, {}),  # three curves a frequency, and a table holds 2,000
    }
    for route, (count, options) in routes.items():
        with TemporaryDirectory() as folder:
            timers = (command_timer(folder, n, **options) for n in (count, 10 * count))
            few, many = in_turn(7, *timers)
        check(f"seconds for the command, {count} frequencies, {route}", few)
        check(f"the same for {10 * count}, as a ratio", many, high=3)


def check_table(check):
    finer = np.linspace(FREQUENCIES[0], FREQUENCIES[-1], 10 * len(FREQUENCIES))
    ours, peer, calibrated, tenfold = in_turn(
        100,
        table_timer(plain_table(FREQUENCIES)),
        analysis_timer(T1([0], TIMES, SimulatedBackend(QUBIT, seed=0))),
        table_timer(Runs(sweep(self_calibrate=True)).result(2000, 0)[0].counts),
        table_timer(plain_table(finer)),
    )
    check("seconds to analyse a paper-size table", ours)
    check("seconds for T1Analysis on 42 curves", 42 * peer * ours)
    check("speed-up", 42 * peer, low=35)
    check("speed-up for a self-calibrated table", 42 * peer / calibrated)
    check("time for ten times the frequencies, as a ratio", tenfold, high=15)


def check_many_qubits(check):
    together = ManyQubitQNS(range(156), FREQUENCIES, TIMES, SimulatedBackend([QUBIT] * 156, seed=0))
    together.set_experiment_options(self_calibrate=False)
    (one,) = in_turn(9, analysis_timer(sweep()))
    many = analysis_timer(together)()
    check("seconds to analyse one qubit through the framework", one)
    check("seconds to analyse 156", many)
    check("time a qubit, 156 / one", many / 156 / one, high=1.5)


if __name__ == "__main__":
    check = Checks()
    check_command(check)
    check_table(check)
    check_many_qubits(check)
    check.exit()
