"""The device time that a plan saves, against the paper's sweep with its non-linear regression.

A gain is the paper's variance × time over ours, at about equal error, with the pilot and every
calibration counted. The bound is that of an optimal design of the same circuits that keeps no shot
to test the model, needs no pilot, and knows the qubit.
"""

import argparse
from dataclasses import replace

import numpy as np
from systems import FREQUENCIES, QUBIT, TIMES, Checks, Runs, pulls
from transmon import TYPICAL

from qiskit_spam_qns import RobustMultiAxisQNS, SimulatedBackend
from qiskit_spam_qns.experiments.planning import Planner

ALL = ("dephasing_classical", "dephasing_quantum", "excitation", "relaxation")
PILOT_SHARE = 0.08


def experiment(qubit, gates, frequencies=FREQUENCIES, times=None, **options):
    backend = SimulatedBackend(qubit, gates=gates, rep_delay=250e-6, seed=0)
    made = RobustMultiAxisQNS([0], frequencies, times, backend)
    made.set_experiment_options(**options)
    made.analysis.set_options(plot=False)
    return made


def scatter(runs, name):
    """Return a spectrum's variance about its mean offset from each run's truth."""
    off = [r[name].values - t.true_spectra(r[name].frequencies)[name].to_numpy() for r, t in runs]
    return np.var(off, axis=0, ddof=1).mean()


def planned_runs(made, seconds, names, pilots, runs):
    """Return runs that each take so many seconds, their pilot included, and their forecasts."""
    shots = 2 * round(PILOT_SHARE * seconds / made.device_time(2))
    source, found, forecasts = Runs(made), [], []
    for number in range(pilots):
        pilot, _ = source.result(shots, 10**6 + number)
        plan = made.plan(pilot, device_time=seconds - made.device_time(shots), spectra=names)
        main = Runs(plan.experiment)
        for seed in range(
            runs // pilots
        ):  # each with a new pilot, or the scatter would lack its part
            counts = source.result(shots, 2 * 10**6 + 1000 * number + seed)[0].counts
            main.metadata["pilot"] = counts.drop(columns="qubit").to_dict("list")
            found.append(main.result(plan.shots, 1000 * number + seed))
            forecasts.append(plan.expected_errors)
    return found, forecasts


def compare(check, label, qubit, gates, runs, targets):
    paper = experiment(qubit, gates, times=TIMES, self_calibrate=False)
    paper.analysis.set_options(method="nonlinear")
    source, paper_time = Runs(paper, 1), paper.device_time(2000)
    reference = [source.result(2000, seed) for seed in range(max(runs, 100))]
    made = experiment(qubit, gates)
    for names, guess, least in targets:
        seconds, wanted = paper_time / guess, "S⁺" if len(names) == 1 else "all"
        found, forecasts = planned_runs(made, seconds, names, 2, runs)
        truth = Runs(made).result(10**4, 0)[0]
        planner = Planner(made, None)
        planner._expected = Planner(made, truth)._expected
        bounds = planner.options(made._candidates(), names).bound(seconds)
        for name, bound in zip(names, bounds, strict=True):
            title, cost = f"{label}, {wanted} wanted, {name}", scatter(reference, name) * paper_time
            check(f"{title}: gain", cost / scatter(found, name) / seconds, low=least)
            reported = np.mean([r[name].errors ** 2 for r, _ in found])
            check(f"{title}: gain by the reported errors", cost / reported / seconds)
            check(f"{title}: bound", cost / bound / seconds)
            errors = np.median([np.sqrt(np.mean(r[name].errors ** 2)) for r, _ in found])
            expected = np.median([np.sqrt(np.mean(own[name] ** 2)) for own in forecasts])
            check(f"{title}: forecast / error", expected / errors, 0.85, 1.15)
            if qubit.alpha_sp == 1 or name.startswith("dephasing"):
                inside = np.abs(np.concatenate([pulls(r, t, name) for r, t in found])) < 1.96
                check(f"{title}: coverage", inside.mean(), low=0.9)
        good = np.mean([r[names[0]].good.mean() for r, _ in found])
        check(f"{label}, {wanted} wanted: good points", good, low=0.9)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=120)
    parser.add_argument("--only", choices=("pulses", "gates"))
    args, check = parser.parse_args(), Checks()
    if args.only != "gates":
        compare(check, "pulses", QUBIT, "drives", args.runs, [(ALL[:1], 4.5, 4.5), (ALL, 4, 0)])
    if args.only != "pulses":
        qubit = replace(
            TYPICAL, alpha_sp=1.0, reset_memory=0.0
        )  # so that excitation is not flagged
        compare(check, "typical, sx", qubit, "sx", args.runs // 2, [(ALL[:1], 2, 0), (ALL, 2, 0)])
    check.exit()
