"""How often the answers cry wolf, over many simulated runs."""

import numpy as np
from estimator import repeat
from systems import Checks, exact_table, sweep

from qiskit_spam_qns import SimulatedQubit, White, compare_runs, fit_noise_model, quantumness

FLAT = SimulatedQubit(
    dephasing=[White(1500)],
    relaxation=[White(2500)],
    excitation=[White(300)],
    alpha_m=0.9,
    delta=0.03,
)


def invented_lines(results):
    """Return the share of runs in which any of the three spectra gets a line."""
    models = (fit_noise_model(result).components.values() for result in results)
    return np.mean([any(part.lines for part in model) for model in models])


def false_changes(results, level):
    pairs = zip(results[::2], results[1::2], strict=False)
    return np.mean([compare_runs(pair, level=level).changed for pair in pairs])


if __name__ == "__main__":
    check = Checks()
    results = repeat(exact_table(sweep(FLAT)), 2000, 2000, np.random.default_rng(0))
    results = [result for result in results if "bad" not in result.quality.values()]
    check("runs without a flag, which the tests below take", len(results))
    check("runs on flat noise with an invented line", invented_lines(results[:500]), high=0.05)
    # Three standard errors of a share of 5 %, in about 1,000 and 2,000 trials
    check(
        "unchanged pairs called changed, at level 0.05", false_changes(results, 0.05), 0.029, 0.071
    )
    quantum = np.mean([quantumness(result).nonzero.p_value < 0.05 for result in results])
    check("classical noise called quantum, at level 0.05", quantum, 0.035, 0.065)
    check.exit()
