"""The coverage of analog signals, and the false alarms of merged runs."""

import numpy as np
import pandas as pd
from systems import QUBIT, TIMES, Checks, draw_counts, exact_table, pulls, sweep

from qiskit_spam_qns import RobustSingleAxisQNS, SimulatedQubit, White, analyze, quantumness

NOISE = {
    "constant noise": lambda chance: 0.01 + 0 * chance,
    "projection noise": lambda chance: np.sqrt(chance * (1 - chance) / 2000 + 0.003**2),
    "noise that grows fivefold with the level": lambda chance: 0.003 + 0.02 * chance,
}


def as_volts(exact, noise, rng, *, errors=False):
    """Return a table of millivolts with a negative gain."""
    chance = exact["probability"].to_numpy()
    signal = chance + noise(chance) * rng.normal(size=len(chance))
    table = exact.drop(columns="probability").assign(signal=3e-3 - 7e-4 * signal)
    return table.assign(error=7e-4 * noise(chance)) if errors else table


def t1_pulls(points, noise, runs, rng, repeats=1, **options):
    """Return the pulls of 1/T1 from single curves."""
    time = np.linspace(2e-6, 300e-6, points).repeat(repeats)
    exact = pd.DataFrame({"time": time, "probability": 0.05 + 0.9 * np.exp(-1e4 * time)})
    found = (analyze(as_volts(exact, noise, rng, **options), kind="t1") for _ in range(runs))
    return np.array([(r.curves.rate[0] - 1e4) / r.curves.rate_error[0] for r in found])


def sweep_pulls(noise, runs, rng):
    """Return the pulls of every spectrum, from Protocol 4 at three frequencies and ten times."""
    exact = exact_table(sweep(QUBIT, [1e6, 2e6, 3e6]))
    results = (analyze(as_volts(exact, noise, rng)) for _ in range(runs))
    return np.concatenate([pulls(r, QUBIT, name) for r in results for name in r.spectra])


def stepped_runs():
    """Return two runs on white noise, at partly the same frequencies, whose δ differ by 0.02."""
    return [
        exact_table(
            sweep(
                SimulatedQubit(dephasing=[White(3000)], alpha_m=0.9, delta=delta),
                np.arange(first, first + 6) * 0.25e6,
                TIMES,
                RobustSingleAxisQNS,
            )
        ).sort_values(["frequency", "time"])
        for first, delta in ((1, 0.0), (5, 0.02))
    ]


def false_quantum(merge, runs, rng, level):
    exact = stepped_runs()
    merged = (merge([draw_counts(own, 2000, rng) for own in exact]) for _ in range(runs))
    return np.mean([quantumness(analyze(tables)).nonzero.p_value < level for tables in merged])


if __name__ == "__main__":
    check, rng = Checks(), np.random.default_rng(0)
    for label, noise in NOISE.items():
        for curve, runs, options in (
            ("10 points", 3000, {"points": 10}),
            ("30 points", 1500, {"points": 30}),
            ("10 points, four rows each", 1500, {"points": 10, "repeats": 4}),
            ("10 points, with errors", 1500, {"points": 10, "errors": True}),
        ):
            share = np.mean(np.abs(t1_pulls(noise=noise, runs=runs, rng=rng, **options)) < 1.96)
            check(f"{label}: one curve of {curve}", share, 0.93, 0.97)
        share = np.mean(np.abs(sweep_pulls(noise, 200, rng)) < 1.96)
        check(f"{label}: a sweep of ten points a curve", share, 0.93, 0.97)
    # Three standard errors above the level, in 400 trials
    check("merged runs called quantum, at 0.05", false_quantum(list, 400, rng, 0.05), high=0.083)
    joined = false_quantum(lambda tables: pd.concat(tables, ignore_index=True), 400, rng, 0.05)
    check("the same, concatenated without a column run", joined)
    check.exit()
