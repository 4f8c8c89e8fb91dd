"""Is a pair's cross-spectrum right, and is it zero when the baths are independent?

Each case plays the circuits of CorrelatedQNS, with default options, on a simulated pair.
"""

import argparse
import cmath
import time
import timeit
from dataclasses import replace
from functools import partial
from multiprocessing import Pool

import numpy as np
import pandas as pd
from systems import Checks, draw_counts, exact_table, sweep

from qiskit_spam_qns import (
    CorrelatedQNS,
    Lorentzian,
    SimulatedBackend,
    SimulatedPair,
    SimulatedQubit,
    White,
    analyze,
    correlation,
)
from qiskit_spam_qns.analysis.counts import gather_pair_counts

PLAIN = [
    SimulatedQubit(
        dephasing=[White(own)], relaxation=[White(1 / (2 * t1))], alpha_m=0.88, delta=delta
    )
    for own, t1, delta in ((2000, 100e-6, 0.03), (3500, 70e-6, -0.02))
]
_STEADY = dict.fromkeys(("detuning_spread", "t1_jumps", "reset_memory", "readout_drift"), 0)
TYPICAL = [SimulatedQubit.typical(alpha_m=0.88, **_STEADY)] * 2
SHARED = [
    (Lorentzian(12000, -2.3e6, 3e6), 1, 0.75 * cmath.exp(0.7j)),
    (Lorentzian(4000, 1.6e6, 3e6), 1, 1.35 * cmath.exp(-1.9j)),
]
SPECTRA = ("cross_real", "cross_imag", "dephasing_a", "dephasing_b")


def backend(qubits, gates, *, shared=SHARED, zz=20e3, **faults):
    """Return a pair whose drives are 0.3 % apart. Each is tuned with its neighbour in state 0."""
    pair = SimulatedPair((0, 1), shared=shared, zz=zz, drive_mismatch=0.003, **faults)
    return SimulatedBackend(qubits, pairs=[pair], gates=gates, rep_delay=250e-6)


def independent(gates, zz):
    """Return the same qubits, each with a shared bath's noise for its own."""
    qubits = [
        replace(q, dephasing=[*q.dephasing, SHARED[n][0], White(3000)]) for n, q in enumerate(PLAIN)
    ]
    return backend(qubits, gates, shared=[], zz=zz, readout_correlation=0.02)


class PairRuns:
    """Any number of runs of one experiment, whose circuits are evolved once."""

    def __init__(self, experiment):
        self.circuits = experiment.circuits()
        self.rehearsal = experiment.backend.rehearse(self.circuits)

    def counts(self, shots, seed):
        data = [
            {"counts": counts, "metadata": circuit.metadata}
            for counts, circuit in zip(
                self.rehearsal.draw(shots, seed).counts, self.circuits, strict=True
            )
        ]
        return gather_pair_counts(data, {})[0].table


def pair_pulls(result, device, name):
    """Return (estimate − truth) / error for the good points of a spectrum."""
    spectrum = result[name]
    truth = device.true_pair_spectra((0, 1), spectrum.frequencies)
    truth = truth.assign(cross_real=np.real(truth.cross), cross_imag=np.imag(truth.cross))
    return ((spectrum.values - truth[name].to_numpy()) / spectrum.errors)[spectrum.good]


def cases():
    for gates, route in (("drives", "pulses"), ("sx", "sx")):
        yield route, partial(backend, PLAIN, gates), [2e6]
        yield f"{route}, typical transmons", partial(backend, TYPICAL, gates), [1e6, 2e6, 3e6]
        for zz in (0, 5e3, 20e3, 100e3):
            label = f"{route}, independent, ZZ {zz / 1e3:g} kHz"
            yield label, partial(independent, gates, zz), [2e6]


def measure(runs, numbered):
    number, (label, make, frequencies) = numbered
    device, rows = make(), []
    source = PairRuns(CorrelatedQNS([0, 1], frequencies, backend=device))
    alpha_sp = [qubit.alpha_sp for qubit in device.qubits]
    for index in range(runs // len(frequencies)):
        table, start = source.counts(500, 10_000 * number + index), time.process_time()
        result = analyze(table, alpha_sp=alpha_sp)
        row = {"case": label, "seconds": (time.process_time() - start) / len(frequencies)}
        row |= {name: pair_pulls(result, device, name) for name in SPECTRA}
        cross = result["cross_real"]
        row |= {"good": cross.good.mean(), "error": np.median(cross.errors)}
        truth = device.true_pair_spectra((0, 1), cross.frequencies)
        coherence = np.abs(truth.cross) / np.sqrt(truth.dephasing_a * truth.dephasing_b)
        low, high = result.coherence_interval
        row["coherence"] = np.mean((low <= coherence) & (coherence <= high))
        row["claimed"] = cross.good.any() and correlation(result).p_value < 0.05
        rows.append(row)
    return rows


def judge(check, label, rows):
    for name, own in (("S_ab", SPECTRA[:2]), ("S_aa and S_bb", SPECTRA[2:])):
        pulls = np.concatenate([run for column in own for run in rows[column]])
        # A train's errors hold a doubt about frequencies that were not measured, which is generous.
        high = 0.97 if name == "S_ab" and "typical" not in label else np.inf
        check(f"{label}: coverage of {name}", np.mean(np.abs(pulls) < 1.96), 0.92, high)
    check(f"{label}: coverage of the coherence", rows.coherence.mean(), low=0.92)
    check(f"{label}: good points", rows.good.mean(), low=0.9)
    check(f"{label}: median error of S_ab, in 1/s", rows.error.median())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", default="", help="run the cases whose label holds this")
    args = parser.parse_args()
    chosen = [case for case in enumerate(cases()) if args.only in case[1][0]]
    check, tables = Checks(), []
    with Pool(args.workers) as pool:
        for found in pool.imap(partial(measure, args.runs), chosen):
            tables.append(rows := pd.DataFrame(found))
            if "independent" in (label := rows.case[0]):
                check(f"{label}: correlation claimed at 5 %", rows.claimed.mean())
                check(f"{label}: good points", rows.good.mean(), low=0.9)
            else:
                judge(check, label, rows)
    table = pd.concat(tables)
    if len(apart := table[table.case.str.contains("independent")]):
        check(f"independent: claimed, in all {len(apart)} runs", apart.claimed.mean(), high=0.07)
    check("seconds to analyse a frequency", table.seconds.median())
    single = draw_counts(exact_table(sweep()), 2000, np.random.default_rng(0))
    peer = min(timeit.repeat(partial(analyze, single), timer=time.process_time, number=1))
    check("the same / one qubit's sweep of paper size", table.seconds.median() / peer)
    check.exit()


if __name__ == "__main__":
    main()
