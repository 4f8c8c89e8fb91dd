"""Are the spectra right on a realistic transmon, with default options?

Each case plays Protocol 4's own circuits on a simulated qubit whose listed gate error is 40 % off,
and compares many runs with the undriven qubit's spectra.
"""

import argparse
import itertools
from dataclasses import replace
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
from systems import FREQUENCIES, Checks, Runs, pulls

from qiskit_spam_qns import (
    Lorentzian,
    RobustMultiAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    findings,
    fit_noise_model,
    quantumness,
)
from qiskit_spam_qns.plots import style
from qiskit_spam_qns.plots.spectra import draw_truth

TYPICAL = SimulatedQubit.typical()
IDEAL = SimulatedQubit(
    dephasing=TYPICAL.dephasing, relaxation=TYPICAL.relaxation, alpha_m=0.96, delta=0.01
)
LINE = Lorentzian(3000, -2e6, 1e6, mirror=0.3)
DEFECT = Lorentzian(2e5, 1.2e6, 160e3)  # a coupling of 50 kHz to a defect that lives 1 µs
CASES = {
    "typical": TYPICAL,
    "typical, with a line": replace(TYPICAL, dephasing=[*TYPICAL.dephasing, LINE]),
    "typical, with α_SP": TYPICAL,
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
SPECTRA = ("dephasing_classical", "dephasing_quantum")
ORDERS = ("interleaved", "sequential")


def experiment(qubit, route, frequencies=FREQUENCIES, protocol=RobustMultiAxisQNS, **options):
    """Return a run with default options; the listed gate error is 40 % too low."""
    gates, law = ROUTES[route]
    qubit = replace(qubit, error_law=law, listed_gate_error=0.6 * qubit.gate_error)
    backend = SimulatedBackend(qubit, gates=gates, rep_delay=250e-6)
    made = protocol([0], frequencies, backend=backend)
    made.set_experiment_options(**{"x_drive": gates, **options})
    return made


def claims(result):
    """Return the lines that a result claims, and whether it calls S⁻ nonzero."""
    parts = fit_noise_model(result).components.values() if result["dephasing"].good.any() else []
    usable = result["dephasing_quantum"].good.any()
    return [line for part in parts for line in part.lines], usable and quantumness(
        result
    ).asymmetric


def measure(count, numbered):
    """Return a row for each run of one case on one route."""
    number, (case, route) = numbered
    qubit = CASES[case]
    prepared = case == "typical, with α_SP"
    source, rows = Runs(experiment(qubit, route, measure_preparation=prepared)), []
    # The order of shots matters only to a qubit that remembers or changes.
    orders = ORDERS if qubit.reset_memory or qubit.t1_jumps or qubit.readout_drift else ORDERS[:1]
    for index, (order, _) in enumerate(itertools.product(orders, range(count))):
        result, truth = source.result(2000, 10_000 * number + index, order)
        row = {"case": case, "route": route, "order": order, "good": []}
        for name in SPECTRA + ("excitation", "relaxation") * prepared:
            row[name] = pulls(result, truth, name)
            row["good"] += list(result[name].good)
        spectrum = result[SPECTRA[0]]
        row["error"] = np.median(
            spectrum.errors / truth.true_spectra(spectrum.frequencies)[SPECTRA[0]]
        )
        row["lines"], row["quantum"] = claims(result)
        if case == "defect":
            text = findings(result)
            row["misled"] = "noise is quantum" in text or "defect beside the qubit" not in text
        rows.append(row)
    return rows


def judge(check, label, rows):
    found = {name: np.concatenate(rows[name].tolist()) for name in SPECTRA}
    for name, symbol in zip(SPECTRA, ("S⁺", "S⁻"), strict=True):
        check(f"{label}: coverage of {symbol}", np.mean(np.abs(found[name]) < 1.96), low=0.9)
    wrong = np.mean(np.abs(np.concatenate(list(found.values()))) > 3.5)
    check(f"{label}: good points over 3.5σ off", wrong, high=0.01)
    check(f"{label}: good points", np.mean(np.concatenate(rows.good.tolist())), low=0.9)
    check(f"{label}: median error of S⁺", rows.error.median(), high=0.15)
    flat = rows[rows.case != "typical, with a line"]
    if len(flat):
        false = np.mean(flat.lines.map(bool) | flat.quantum)
        check(f"{label}: false lines or quantum noise, in {len(flat)} runs", false, high=0.05)


def judge_the_line(check, rows):
    found = [own[0] for own in rows.lines if own]
    check("the line: runs that find it", len(found) / len(rows), low=0.9)
    check("the line: runs that find S⁻", rows.quantum.mean(), low=0.9)
    for name in ("frequency", "width", "height"):
        ratio = np.median([getattr(line, name).n for line in found]) / getattr(LINE, name)
        check(f"the line: its median {name} over the truth", ratio, 0.9, 1.1)


def draw_before_and_after():
    figure, ((left, right),) = style.panels(1, 2, height=3.4)
    for calibrate, label, color, marker in (
        (False, "the paper's plain circuits", style.UNCORRECTED, "s"),
        (True, "default run", style.ROBUST, "o"),
    ):
        qubit = replace(TYPICAL, leakage=1e-4)
        source = Runs(experiment(qubit, "sx", self_calibrate=calibrate), 1 + calibrate)
        result, _ = source.result(2000, 0)
        for axes, name in zip((left, right), SPECTRA, strict=True):
            draw_truth(axes, qubit, name, FREQUENCIES)
            style.draw_points(axes, result[name], label, color, fmt=marker)
    left.set_ylim(bottom=0)
    return style.finish(figure, "A simulated transmon on sx gates, with 95 % bars")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="of each case, route and order")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--figure", type=Path, help="draw the README's figure here, and stop")
    args = parser.parse_args()
    if args.figure:
        draw_before_and_after().savefig(args.figure, dpi=110)
        return
    # The law of error matters only to gates that have one.
    jobs = [
        (case, route)
        for case, qubit in CASES.items()
        for route in ROUTES
        if ROUTES[route][1] == "fixed" or qubit.gate_error or qubit.leakage or qubit.phase_error
    ]
    with Pool(args.workers) as pool:
        found = pool.imap(partial(measure, args.runs), enumerate(jobs))
        table = pd.DataFrame([row for rows in found for row in rows])
    check, defect = Checks(), table.case == "defect"
    for case, rows in table[~defect].groupby("case", sort=False):
        judge(check, case, rows)
    for (route, order), rows in table[table.case.str.startswith("typical")].groupby(
        ["route", "order"]
    ):
        judge(check, f"typical, {route}, {order}", rows)
    judge_the_line(check, table[table.case == "typical, with a line"])
    for name in ("excitation", "relaxation"):
        own = np.concatenate(table[name].dropna().tolist())
        check(f"typical, with α_SP: coverage of {name}", np.mean(np.abs(own) < 1.96), low=0.9)
    check("defect: runs that take it for dephasing", table.misled[defect].mean(), high=0.05)
    check.exit()


if __name__ == "__main__":
    main()
