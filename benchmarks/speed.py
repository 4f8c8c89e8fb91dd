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


def analysis_seconds(experiment, repeats):
    """Time an experiment's analysis through the framework, figures off."""
    data = experiment.run(shots=2000, analysis=None).block_for_results()
    experiment.analysis.set_options(plot=False)
    taken = seconds(
        lambda: experiment.analysis.run(data, replace_results=True).block_for_results(), repeats
    )
    if data.errors():
        raise RuntimeError(data.errors())
    return taken


def table_seconds(frequencies):
    table = draw_counts(exact_table(sweep(frequencies=frequencies)), 2000, np.random.default_rng(0))
    return seconds(lambda: analyze(table), 10)


def command_seconds(count, repeats=3, **options):
    """Return the processor time of ``spam-qns analyze`` on a file, from start-up to findings."""
    # In two halves, as one experiment takes at most 666 frequencies with z drives.
    halves = np.array_split(np.linspace(FREQUENCIES[0], FREQUENCIES[-1], count), 2)
    exact = pd.concat(exact_table(sweep(frequencies=half, **options)) for half in halves)
    table = draw_counts(exact, 2000, np.random.default_rng(0))
    with TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "counts.csv"), index=False)
        command = [Path(sys.executable).with_name("spam-qns"), "analyze", path]
        used = []
        for _ in range(repeats):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run(command, check=True, capture_output=True)
            used.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(used)


def check_command(check):
    routes = {
        "x drives alone": (70, {"protocol": RobustSingleAxisQNS}),
        "a virtual z drive": (70, {"z_drive": "virtual"}),
        "z pulses": (66, {}),  # three curves a frequency, and a table holds 2,000
    }
    for route, (count, options) in routes.items():
        few, many = (command_seconds(n, **options) for n in (count, 10 * count))
        check(f"seconds for the command, {count} frequencies, {route}", few)
        check(f"the same for {10 * count}, as a ratio", many / few, high=3)


if __name__ == "__main__":
    check = Checks()
    check_command(check)
    ours = table_seconds(FREQUENCIES)
    peer = 42 * analysis_seconds(T1([0], TIMES, SimulatedBackend(QUBIT, seed=0)), 10)
    check("seconds to analyse a paper-size table", ours)
    check("seconds for T1Analysis on 42 curves", peer)
    check("speed-up", peer / ours, low=35)
    tenfold = table_seconds(np.linspace(FREQUENCIES[0], FREQUENCIES[-1], 10 * len(FREQUENCIES)))
    check("time for ten times the frequencies, as a ratio", tenfold / ours, high=15)
    counts = Runs(sweep(self_calibrate=True)).result(2000, 0)[0].counts
    check("speed-up for a self-calibrated table", peer / seconds(lambda: analyze(counts), 10))

    one = analysis_seconds(sweep(), 5)
    backend = SimulatedBackend([QUBIT] * 156, seed=0)
    together = ManyQubitQNS(range(156), FREQUENCIES, TIMES, backend)
    together.set_experiment_options(self_calibrate=False)
    many = analysis_seconds(together, 1)
    check("seconds to analyse one qubit through the framework", one)
    check("seconds to analyse 156", many)
    check("time a qubit, 156 / one", many / 156 / one, high=1.5)
    check.exit()
