"""Are the spectra right on a realistic transmon, with default options?

Each case plays Protocol 4's own circuits on a simulated qubit whose listed gate error is 40 % off,
and compares many runs with the undriven qubit's spectra.
"""

import argparse
from dataclasses import replace
from functools import partial
from multiprocessing import Pool

import numpy as np
import pandas as pd
from systems import FREQUENCIES, Runs, pulls

from qiskit_spam_qns import Lorentzian, RobustMultiAxisQNS, SimulatedBackend, SimulatedQubit

TYPICAL = SimulatedQubit.typical()
IDEAL = SimulatedQubit(
    dephasing=TYPICAL.dephasing, relaxation=TYPICAL.relaxation, alpha_m=0.96, delta=0.01
)
LINE = Lorentzian(3000, -2e6, 1e6, mirror=0.3)
DEFECT = Lorentzian(2e5, 1.2e6, 160e3)  # a coupling of 50 kHz to a defect that lives 1 µs
CASES = {
    "typical": TYPICAL,
    "typical, with a line": replace(TYPICAL, dephasing=[*TYPICAL.dephasing, LINE]),
    "ideal": IDEAL,
    "depolarising": replace(IDEAL, gate_error=1e-4),
    "heating": replace(IDEAL, heating=25.0),
    "leakage": replace(IDEAL, leakage=1e-4),
    "phase error": replace(IDEAL, phase_error=5e-3),
    "over-rotation": replace(IDEAL, over_rotation=0.01),
    "parity": replace(IDEAL, detuning=30e3, parity_split=20e3),
    "spread": replace(IDEAL, detuning_spread=2e3),
    "reset memory": replace(IDEAL, reset_memory=0.03),
    "T1 jumps": replace(IDEAL, t1_jumps=0.25),
    "readout drift": replace(IDEAL, readout_drift=0.01),
    "defect": replace(IDEAL, relaxation=[*IDEAL.relaxation, DEFECT]),
}
ROUTES = {"sx": ("sx", "fixed"), "rx": ("rx", "fixed"), "rx, ∝ angle²": ("rx", "quadratic")}
ORDERS = ("interleaved", "sequential")


def experiment(qubit, route, frequencies=FREQUENCIES, protocol=RobustMultiAxisQNS, **options):
    """Return a run with default options; the listed gate error is 40 % too low."""
    gates, law = ROUTES[route]
    qubit = replace(qubit, error_law=law, listed_gate_error=0.6 * qubit.gate_error)
    backend = SimulatedBackend(qubit, gates=gates, rep_delay=250e-6)
    made = protocol([0], frequencies, backend=backend)
    made.set_experiment_options(**{"x_drive": gates, **options})
    return made


def score(runs, names=("dephasing_classical", "dephasing_quantum")):
    """Return the figures of some results, each given with the qubit that it should report."""
    figures = {}
    found = {n: np.concatenate([pulls(result, truth, n) for result, truth in runs]) for n in names}
    for name, own in found.items():
        figures[f"coverage of {name}"] = np.mean(np.abs(own) < 1.96)
    figures["wrong"] = np.mean(np.abs(np.concatenate(list(found.values()))) > 3.5)
    figures["good"] = np.mean([result[name].good.mean() for result, _ in runs for name in names])
    errors = [
        result[names[0]].errors / truth.true_spectra(result[names[0]].frequencies)[names[0]]
        for result, truth in runs
    ]
    figures["median error"] = np.median(errors)
    return figures


def measure(count, job):
    case, route = job
    source, rows = Runs(experiment(CASES[case], route)), []
    for order in ORDERS:
        runs = [source.result(2000, seed, order) for seed in range(count)]
        rows.append({"case": case, "route": route, "order": order, **score(runs)})
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--route", action="append", choices=ROUTES)
    args = parser.parse_args()
    jobs = [(case, route) for case in args.case or CASES for route in args.route or ROUTES]
    with Pool(2) as pool:
        rows = [row for found in pool.imap(partial(measure, args.runs), jobs) for row in found]
    print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
