"""The analysis of a pair: its speed, its pulls, and how often it claims a correlation falsely.

Usage: python benchmarks/pair_analysis.py [RUNS]
"""

import sys
import time
from dataclasses import replace

import numpy as np
from pair_systems import Pair, draw_pair, exact_pair
from systems import draw_counts, exact_table, sweep

from qiskit_spam_qns import analyze
from qiskit_spam_qns.answers.correlation import correlation


def seconds(table) -> float:
    """Return the processor time of one analysis."""
    start = time.process_time()
    analyze(table)
    return time.process_time() - start


def speed(rng: np.random.Generator) -> None:
    single = draw_counts(exact_table(sweep()), 2000, rng)
    peer = min(seconds(single) for _ in range(3))
    for count in (1, 4, 16):
        each = (
            seconds(draw_pair(exact_pair(Pair(), np.linspace(2e6, 4e6, count)), 2000, rng)) / count
        )
        print(f"{count} frequencies: {each:.2f} s each, {each / peer:.1f} of one qubit's sweep")


def study(label: str, pair: Pair, runs: int, rng: np.random.Generator) -> np.ndarray:
    """Print one case's figures, and return whether the 5 % test fired in each run."""
    exact, cross = exact_pair(pair, calibrate=True), np.array([pair.cross_below, pair.cross_above])
    own = np.array([pair.own_below, pair.own_above])
    truth = {"cross_real": cross.real, "cross_imag": cross.imag}
    truth |= {"dephasing_a": own[:, 0], "dephasing_b": own[:, 1]}
    coherence = np.abs(cross) / np.sqrt(own.prod(axis=1))
    pulls, covered, fired, flagged = [], [], [], 0
    for _ in range(runs):
        result = analyze(draw_pair(exact, 2000, rng))
        flagged += bool(result.flags)
        pulls.append([(result[n].values - true) / result[n].errors for n, true in truth.items()])
        low, high = result.coherence_interval
        covered.append((low <= coherence) & (coherence <= high))
        fired.append(result["cross_real"].good.any() and correlation(result).p_value < 0.05)
    print(
        f"{label}: pulls {np.std(pulls):.2f} wide, largest mean "
        f"{np.abs(np.mean(pulls, axis=0)).max():.2f}; coherence covered {np.mean(covered):.1%}; "
        f"test fired {np.mean(fired):.1%}; flagged {flagged} of {runs}"
    )
    return np.array(fired)


def main(runs: int) -> None:
    rng = np.random.default_rng(16)
    speed(rng)
    study("shared bath", Pair(), runs, rng)
    apart = Pair(cross_above=0, cross_below=0)
    fired = [
        study(f"independent, ZZ {zz / 1e3:g} kHz", replace(apart, zz=zz), runs, rng)
        for zz in (0, 5e3, 20e3, 100e3)
    ]
    print(f"False claims in all: {np.mean(fired):.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
