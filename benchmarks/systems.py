"""Qubits and sweeps that the benchmarks and the tests share."""

import time

import numpy as np
import pandas as pd

from qiskit_spam_qns import (
    Lorentzian,
    RobustMultiAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    White,
)
from qiskit_spam_qns.analysis.counts import gather_counts
from qiskit_spam_qns.simulation.program import read_circuit
from qiskit_spam_qns.table import OPTIONAL

# The paper's size
FREQUENCIES = np.linspace(0.25e6, 3.5e6, 14)
TIMES = np.linspace(12e-6, 120e-6, 10)

# No spectrum is symmetric, so a wrong sign shows.
QUBIT = SimulatedQubit(
    dephasing=[White(600), Lorentzian(5000, -2e6, 2e6, mirror=0.2)],
    relaxation=[White(2700), Lorentzian(3000, -1.25e6, 1.5e6)],
    excitation=[White(150)],
    detuning=3e3,
    alpha_m=0.88,
    delta=0.035,
)


def sweep(
    qubit=QUBIT,
    frequencies=FREQUENCIES,
    times=TIMES,
    protocol=RobustMultiAxisQNS,
    *,
    gates="drives",
    seed=1,
    **options,
):
    """Return an experiment on a simulated qubit, with figures off: the paper's plain circuits,
    unless ``self_calibrate`` is asked for."""
    experiment = protocol([0], frequencies, times, SimulatedBackend(qubit, gates=gates, seed=seed))
    plain = {"self_calibrate": False} if "self_calibrate" in experiment.experiment_options else {}
    experiment.set_experiment_options(**(plain | options))
    experiment.analysis.set_options(plot=False)
    return experiment


def exact_table(experiment):
    """Return an experiment's settings with the simulator's exact ``probability`` of reading 0."""
    backend, circuits = experiment.backend, experiment.circuits()
    (qubit,) = backend.qubits
    programs = [read_circuit(circuit, [qubit], backend.target)[0][0] for circuit in circuits]
    zero, one = np.array(backend._engine(0).outcomes(programs)).T
    table = pd.DataFrame([circuit.metadata for circuit in circuits])
    table = table.fillna({name: value for name, value in OPTIONAL.items() if name in table})
    return table.assign(probability=(1 + qubit.delta + qubit.alpha_m * (zero - one)) / 2)


def draw_counts(exact, shots, rng):
    """Return a counts table with fresh shot noise, far faster than a run would."""
    zeros = rng.binomial(shots, exact["probability"].clip(0, 1))
    return exact.drop(columns="probability").assign(shots=shots, count_0=zeros)


def expected_counts(exact, shots):
    """Return a counts table without shot noise."""
    zeros = (shots * exact["probability"].clip(0, 1)).round()
    return exact.drop(columns="probability").assign(shots=shots, count_0=zeros)


class Runs:
    """Any number of runs of one experiment: its circuits as ``run`` plays them, evolved once.

    A composite plays them in one pass.
    """

    def __init__(self, experiment, passes=2):
        self.blueprint = experiment.blueprint(shots=passes)
        self.share = self.blueprint.shots[0] / passes
        place = {}
        for plan in self.blueprint.plans:
            place.setdefault(tuple(plan.lanes), (len(place), plan))
        self.order = [place[tuple(plan.lanes)][0] for plan in self.blueprint.plans]
        circuits = [self.blueprint.build(plan) for _, plan in place.values()]
        self.rehearsal = experiment.backend.rehearse(circuits)
        self.analysis, self.metadata = experiment.analysis, experiment._metadata()

    def result(self, shots, seed, order=None):
        """Return a new run's result, and the qubit with the run's mean T1."""
        each = round(shots * self.share)
        draw = self.rehearsal.draw(each, seed, shot_order=order, circuits=self.order)
        data = [
            {"counts": counts, "metadata": plan.metadata}
            for counts, plan in zip(draw.counts, self.blueprint.plans, strict=True)
        ]
        (counts,) = gather_counts(data, {**self.metadata, "settings": {}})
        return self.analysis._fit(counts)[0], draw.mean_qubits[0]


def pulls(result, qubit, name):
    """Return (estimate − truth) / error for the good points of a spectrum, or for a number."""
    if name in result.spectra:
        spectrum = result[name]
        truth = qubit.true_spectra(spectrum.frequencies)[name].to_numpy()
        return ((spectrum.values - truth) / spectrum.errors)[spectrum.good]
    truth = {
        "alpha": qubit.alpha_sp * qubit.alpha_m,
        "alpha_M": qubit.alpha_m,
        "delta": qubit.delta,
        "dephasing_dc": qubit.true_spectra(0)["dephasing"].iloc[0],
    }[name]
    return np.array([(result[name].n - truth) / result[name].s])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def seconds(action, repeats=1):
    """Return the shortest time that an action takes."""
    taken = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        taken.append(time.perf_counter() - start)
    return min(taken)


class Checks:
    """Prints figures beside their targets, and remembers a miss for the exit status."""

    def __init__(self):
        self.failed = False

    def __call__(self, label, value, low=-np.inf, high=np.inf):
        passed = low <= value <= high
        self.failed |= not passed
        ends = [f"{sign} {end:g}" for sign, end in (("≥", low), ("≤", high)) if np.isfinite(end)]
        verdict = f"  ({', '.join(ends)}: {'ok' if passed else 'FAILED'})" if ends else ""
        print(f"{label}: {value:.4g}{verdict}", flush=True)

    def exit(self):
        raise SystemExit(int(self.failed))
