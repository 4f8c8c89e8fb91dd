"""How often the answers cry wolf, and how often trains are wrong on a grid that misses a line."""

from dataclasses import replace

import numpy as np
from estimator import repeat
from systems import FREQUENCIES, QUBIT, TIMES, Checks, exact_table, pulls, seconds, sweep

from qiskit_spam_qns import (
    Lorentzian,
    PowerLaw,
    RobustSingleAxisQNS,
    SimulatedQubit,
    White,
    compare_runs,
    findings,
    fit_noise_model,
    quantumness,
)

FLAT = SimulatedQubit(
    dephasing=[White(1500)],
    relaxation=[White(2500)],
    excitation=[White(300)],
    alpha_m=0.9,
    delta=0.03,
)
# Neither a line nor a power law in the band: one fluctuator, and the flank of a line above it
ROLL_OFF = replace(FLAT, dephasing=[White(500), Lorentzian(2500, 0, 1.2e6, mirror=1)])
SLOPE = replace(FLAT, dephasing=[White(500), Lorentzian(4000, 5e6, 5e6, mirror=1)])
ONE_OVER_F = replace(FLAT, dephasing=[White(400), PowerLaw(900, 2e4, 4e7)])
LINE = replace(FLAT, dephasing=[White(1500), Lorentzian(2500, -1.6e6, 0.7e6, mirror=0.3)])
TWO_LINES = replace(
    FLAT,
    dephasing=[White(500), Lorentzian(5000, -0.9e6, 1e6, mirror=0.5)],
    relaxation=[White(2000), Lorentzian(4000, 1.5e6, 1.2e6)],
)
UNEVEN_GRIDS = [
    np.array([0.25, 0.3, 0.35, 0.4, 3.5]) * 1e6,
    np.array([0.4, 0.5, 0.6, 3]) * 1e6,
    np.array([0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 2.5, 3.5]) * 1e6,
    np.geomspace(0.15e6, 3.5e6, 6),
]
SPECTRA = ("dephasing_classical", "dephasing_quantum", "excitation", "relaxation")


def with_defect(height=2e5, offset=1.2e6, width=0.16e6):
    """By default, a two-level system with a coupling of 50 kHz and T1 = 1 µs."""
    return replace(FLAT, relaxation=[White(2500), Lorentzian(height, offset, width)])


def runs(qubit, count, rng, frequencies=FREQUENCIES, times=TIMES, *arguments, **options):
    exact = exact_table(sweep(qubit, frequencies, times, *arguments, **options))
    return repeat(exact, 2000, count, rng)


def train_pulls(qubit, frequencies, count, rng, gates="sx"):
    """Return the pulls of the good points on trains and pairs, and the share that is good."""
    results = runs(qubit, count, rng, frequencies, TIMES[::2], gates=gates, z_drive="pairs")
    found = {name: np.concatenate([pulls(r, qubit, name) for r in results]) for name in SPECTRA}
    return found, np.mean(np.concatenate([r[name].good for r in results for name in SPECTRA]))


def claims(results):
    """Return the shares of runs in which any spectrum gets a line, and a power law."""
    models = [fit_noise_model(result).components.values() for result in results]
    lines = np.mean([any(part.lines for part in model) for model in models])
    return lines, np.mean([any(part.power_law for part in model) for model in models])


def line_pulls(results):
    """Return (estimate − truth) / error of the centre, width and height of LINE, where found."""
    truth, found = LINE.dephasing[1], []
    for result in results:
        for line in fit_noise_model(result).components["dephasing"].lines[:1]:
            names = ("frequency", "width", "height")
            gaps = (getattr(line, name) - getattr(truth, name) for name in names)
            found.append([gap.n / gap.s for gap in gaps])
    return np.array(found)


def false_changes(results, level):
    pairs = zip(results[::2], results[1::2], strict=False)
    return np.mean([compare_runs(pair, level=level).changed for pair in pairs])


def check_false_alarms(check, rng):
    results = [r for r in runs(FLAT, 2000, rng) if "bad" not in r.quality.values()]
    check("runs without a flag, which the tests below take", len(results))
    lines, laws = claims(results[:500])
    check("runs on flat noise with an invented line", lines, high=0.05)
    check("runs on flat noise with an invented power law", laws, high=0.05)
    # Three standard errors of a share of 5 %, in about 1,000 and 2,000 trials
    check(
        "unchanged pairs called changed, at level 0.05", false_changes(results, 0.05), 0.029, 0.071
    )
    tests = [quantumness(result) for result in results]
    rejected = np.mean([test.nonzero.p_value < 0.05 for test in tests])
    check("classical noise with S⁻ = 0 rejected, at level 0.05", rejected, 0.035, 0.065)
    check("classical noise called quantum", np.mean([test.quantum for test in tests]), high=0.01)


def check_claims(check, rng):
    for label, qubit, gates in (
        ("a roll-off", ROLL_OFF, "drives"),
        ("a slope", SLOPE, "drives"),
        ("gate errors on sx", replace(FLAT, gate_error=1e-4), "sx"),
    ):
        lines, laws = claims(runs(qubit, 100, rng, gates=gates))
        check(f"runs on {label} with an invented line", lines, high=0.05)
        check(f"runs on {label} with an invented power law", laws, high=0.05)
    lines, laws = claims(runs(ONE_OVER_F, 100, rng, np.geomspace(0.15e6, 3.5e6, 14)))
    check("runs on 1/f noise with an invented line", lines, high=0.05)
    check("runs on 1/f noise in which it is established", laws, low=0.5)
    for gates in ("drives", "sx"):
        results = runs(LINE, 100, rng, gates=gates)
        found = line_pulls(results)
        check(f"{gates}: runs in which a real line is found", len(found) / len(results), low=0.9)
        check(f"{gates}: coverage of its parameters", np.mean(np.abs(found) < 1.96), low=0.9)
        asymmetric = np.mean([quantumness(result).asymmetric for result in results])
        check(f"{gates}: runs in which its S⁻ is found", asymmetric, low=0.9)
    tests = [quantumness(r) for r in runs(with_defect(2e4), 100, rng, gates="sx")]
    check("a defect called quantum dephasing", np.mean([test.quantum for test in tests]), high=0)


def check_grids(check, rng):
    qubits = (QUBIT, TWO_LINES, ROLL_OFF, SLOPE)
    cases = [train_pulls(q, grid, 20, rng)[0] for q in qubits for grid in UNEVEN_GRIDS]
    covered = [np.mean(np.abs(case[name]) < 1.96) for case in cases for name in SPECTRA]
    check("coverage on uneven grids", np.mean(covered), low=0.9)
    check("the same, for the worst spectrum, qubit and grid", min(covered))
    drawn = rng.uniform([3.8, -3.4e6, 4.7], [5.3, 3.4e6, 5.4], (19, 3))
    defects = [with_defect(), *(with_defect(10**h, f, 10**w) for h, f, w in drawn)]
    for size in (14, 6):
        grid = np.linspace(0.25e6, 3.5e6, size)
        found, good = zip(*(train_pulls(qubit, grid, 5, rng) for qubit in defects), strict=True)
        wrong = np.abs(np.concatenate([p for case in found for p in case.values()])) > 3.5
        check(
            f"narrow lines, {size} frequencies: good points over 3.5σ off", wrong.mean(), high=0.01
        )
        check(f"narrow lines, {size} frequencies: good points", np.mean(good), low=0.9)


def check_speed(check, rng):
    taken = {}
    for size in (70, 700):
        grid = np.linspace(0.25e6, 3.5e6, size)
        (result,) = runs(LINE, 1, rng, grid, TIMES[::3], RobustSingleAxisQNS)
        taken[size] = seconds(lambda result=result: findings(result), 3)
    check("time of findings at 700 frequencies, over that at 70", taken[700] / taken[70], high=20)


if __name__ == "__main__":
    check = Checks()
    for seed, part in enumerate((check_false_alarms, check_claims, check_grids, check_speed)):
        part(check, np.random.default_rng(seed))
    check.exit()
