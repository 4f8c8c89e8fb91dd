"""The joint fit's coverage, false flags and efficiency, over many simulated runs."""

import argparse
from collections import defaultdict

import numpy as np
import pandas as pd
from systems import FREQUENCIES, QUBIT, Checks, Runs, draw_counts, exact_table, pulls, sweep

from qiskit_spam_qns import analyze


def repeat(exact, shots, runs, rng, **options):
    return [analyze(draw_counts(exact, shots, rng), **options) for _ in range(runs)]


def coverage(results):
    """Return the share of 95 % intervals that hold the truth, by result name."""
    inside = defaultdict(list)
    for result in results:
        for name in result.keys() - {"leakage"}:
            inside[name] += list(np.abs(pulls(result, QUBIT, name)) < 1.96)
    return {name: np.mean(hits) for name, hits in inside.items()}


def flagged(results):
    """Return the share of runs with any flag."""
    return np.mean(["bad" in result.quality.values() for result in results])


def variance(results, name="dephasing_classical"):
    """Return a spectrum's variance over the runs, averaged over its points."""
    return np.var([result[name].values for result in results], axis=0, ddof=1).mean()


def cramer_rao(exact, shots):
    """Return the least variance of S⁺ and S⁻, from a dense Fisher matrix in the spectra themselves.

    It shares no code with the fit, and differentiates numerically.
    """
    count = len(FREQUENCIES)
    offsets = np.concatenate([-FREQUENCIES[::-1], FREQUENCIES])
    dephasing, transverse = QUBIT.true_spectra(FREQUENCIES), QUBIT.true_spectra(offsets)
    others = [QUBIT.true_spectra(0).dephasing.iloc[0], QUBIT.detuning, QUBIT.alpha_m, QUBIT.delta]
    truth = np.concatenate(
        [
            dephasing.dephasing_classical,
            dephasing.dephasing_quantum,
            transverse.transverse_classical,
            transverse.transverse_quantum,
            others,
        ]
    )
    time, sign = exact.time.to_numpy(), np.where(exact.prep.str[1] == "+", 1, -1)
    at = np.abs(exact.frequency.to_numpy()[:, None] - offsets).argmin(axis=1)
    on_x, on_z = exact.drive == "x", exact.prep.str[0] == "z"

    def mean(p):
        even, odd, t_even, t_odd, (dc, detuning, alpha, delta) = np.split(
            p, count * np.array([1, 2, 4, 6])
        )
        x_rate = even[at - count] + (t_even[at] + t_even[-1 - at]) / 2
        x_drift = odd[at - count] + (t_odd[at] - t_odd[-1 - at]) / 2
        rate = np.select([on_x, on_z], [x_rate, 2 * t_even[at]], t_even[at] + 2 * dc)
        drift = np.select([on_x, on_z], [x_drift, -2 * t_odd[at]], 0)
        phase = 2 * np.pi * detuning * time
        turn = np.select([on_x | on_z, exact.basis == "x"], [1, np.cos(phase)], -np.sin(phase))
        decay = np.exp(-rate * time)
        return delta + alpha * (sign * turn * decay + drift * (1 - decay) / rate)

    steps = np.diag(1e-5 * np.abs(truth))
    slopes = np.array([(mean(truth + h) - mean(truth - h)) / (2 * h.max()) for h in steps])
    bound = np.diag(np.linalg.inv(slopes * shots / (1 - mean(truth) ** 2) @ slopes.T))
    names = (
        "dephasing_classical",
        "dephasing_quantum",
        "transverse_classical",
        "transverse_quantum",
    )
    parts = np.split(bound[:-4], count * np.array([1, 2, 4]))
    return {name: part.mean() for name, part in zip(names, parts, strict=True)}


def planned_runs(exact, pilots, runs, rng):
    """Plan from pilots of 200 shots, and spend the other 1,800 on the planned times."""
    results = []
    for _ in range(pilots):
        main = exact_table(
            sweep().plan(analyze(draw_counts(exact, 200, rng)), shots=1800).experiment
        )
        for _ in range(runs // pilots):
            parts = draw_counts(exact, 200, rng), draw_counts(main, 1800, rng)
            results.append(analyze(pd.concat(parts, ignore_index=True)))
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    check, exact, rng = Checks(), exact_table(sweep()), np.random.default_rng(0)
    for shots in (100, 2000):
        tables = [draw_counts(exact, shots, rng) for _ in range(runs)]
        joint = [analyze(table) for table in tables]
        for name, share in coverage(joint).items():
            check(f"{shots} shots, coverage of {name}", share, 0.93, 0.97)
        check(f"{shots} shots, runs with any flag", flagged(joint), high=0.03)
        for name, bound in cramer_rao(exact, shots).items():
            ratio = np.sqrt(variance(joint, name) / bound)
            check(f"{shots} shots, scatter of {name} / Cramér–Rao bound", ratio, 0.9, 1.1)
    linear = variance([analyze(table, method="linear") for table in tables])
    check("variance of S⁺, linear regression / joint fit", linear / variance(joint), low=2.0)
    planned = planned_runs(exact, runs // 20, runs, rng)
    check("variance of S⁺, linear regression / planned", linear / variance(planned), low=2.8)
    check("planned, coverage of dephasing", coverage(planned)["dephasing"], 0.93, 0.97)
    calibrating = Runs(sweep(self_calibrate=True))
    results = [calibrating.result(2000, seed)[0] for seed in range(runs)]
    for name, share in coverage(results).items():
        check(f"self-calibrated, coverage of {name}", share, 0.93, 0.97)
    check("self-calibrated, runs with any flag", flagged(results), high=0.03)
    check("variance of S⁺, self-calibrated / plain", variance(results) / variance(joint))
    check.exit()


if __name__ == "__main__":
    main()
