"""What a survey finds, beside an even grid of 27 frequencies that takes the same device time."""

import argparse
from dataclasses import replace
from multiprocessing import Pool

import numpy as np
from systems import Checks, pulls
from transmon import IDEAL, TYPICAL

from qiskit_spam_qns import (
    Lorentzian,
    RobustSingleAxisQNS,
    SimulatedBackend,
    fit_noise_model,
    result_of,
    survey,
)

BAND, SECONDS, WIDTH = (0.25e6, 3.5e6), 200.0, 200e3
GATES = replace(TYPICAL, detuning_spread=0.0)  # the spread only slows the simulator


def run_survey(qubit, gates, seed, seconds=SECONDS, **options):
    backend = SimulatedBackend(qubit, gates=gates, rep_delay=250e-6, seed=seed)
    options = {"progress": False, "analysis_options": {"plot": False}, **options}
    return result_of(survey(backend, 0, BAND, device_time=seconds, **options)), backend


def lines(result):
    return {name: part.lines for name, part in fit_noise_model(result).components.items()}


def centre_errors(seed):
    """Return by how much a survey and an even grid miss a line's centre, and the survey's error."""
    centre = np.random.default_rng(seed).uniform(0.45e6, 3.3e6)
    qubit = replace(IDEAL, dephasing=[*IDEAL.dephasing, Lorentzian(5000, -centre, WIDTH)])
    result, backend = run_survey(qubit, "drives", seed)
    even = RobustSingleAxisQNS([0], np.linspace(*BAND, 27), backend=backend)
    even.analysis.set_options(plot=False)
    grid = result_of(even.run(shots=2 * round(SECONDS / even.device_time(2))))
    found = [lines(own).get("dephasing") for own in (result, grid)]
    misses = [abs(own[0].frequency.n) - centre if own else np.nan for own in found]
    return *misses, found[0][0].frequency.s if found[0] else np.nan


def on_gates(job):
    """Return whether a survey on sx gates says what is there, and the pulls of its dephasing."""
    kind, seed = job
    rng = np.random.default_rng(seed)
    centre, qubit = rng.uniform(0.5e6, 2.5e6), GATES
    if kind == "relaxation":
        centre *= rng.choice([-1, 1])
        line = Lorentzian(np.exp(rng.uniform(np.log(1e4), np.log(5e4))), centre, WIDTH)
        qubit = replace(qubit, relaxation=[*qubit.relaxation, line])
    elif kind == "dephasing":
        centre = -centre
        qubit = replace(qubit, dephasing=[*qubit.dephasing, Lorentzian(5000, centre, WIDTH)])
    result, backend = run_survey(
        qubit, "sx", seed, experiment_options={"measure_preparation": True}
    )
    found = {name: own for name, own in lines(result).items() if own}
    right = not found
    if kind:
        right = list(found) == [kind] and abs(found[kind][0].frequency.n - centre) < WIDTH / 2
    truth = backend.mean_qubit()
    names = ("dephasing_classical", "dephasing_quantum")
    return right, np.concatenate([pulls(result, truth, n) for n in names]), backend.clock


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    args, check = parser.parse_args(), Checks()
    with Pool(args.workers) as pool:
        ours, grid, errors = np.array(pool.map(centre_errors, range(args.runs))).T
        check("pulses: surveys that find the line", np.isfinite(ours).mean(), low=0.95)
        check("pulses: rms miss of its centre, in kHz", np.sqrt(np.nanmean(ours**2)) / 1e3)
        gain = np.nanmean(grid**2) / np.nanmean(ours**2)
        check("pulses: variance of its centre, even grid / survey", gain, low=3)
        check("pulses: rms pull of its centre", np.sqrt(np.nanmean((ours / errors) ** 2)), 0.7, 1.3)
        for kind, label in (
            ("relaxation", "a defect"),
            ("dephasing", "a line"),
            ("", "flat noise"),
        ):
            jobs = [(kind, 1000 * len(kind) + seed) for seed in range(args.runs)]
            right, found, clocks = zip(*pool.map(on_gates, jobs), strict=True)
            check(f"sx, {label}: surveys that say just what is there", np.mean(right), low=0.95)
            inside = np.mean(np.abs(np.concatenate(found)) < 1.96)
            check(f"sx, {label}: coverage of S⁺ and S⁻", inside, low=0.9)
            check(f"sx, {label}: most time spent / budget", max(clocks) / SECONDS, high=1)
    check.exit()
