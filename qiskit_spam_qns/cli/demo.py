"""spam-qns demo"""

from __future__ import annotations

import shlex
import sys
from argparse import Namespace

import numpy as np

from qiskit_spam_qns import checks
from qiskit_spam_qns.api import Result, all_results, result_of
from qiskit_spam_qns.cli.output import counts_output, print_result, result_files
from qiskit_spam_qns.database.schema import is_database
from qiskit_spam_qns.database.service import SQLiteExperimentService
from qiskit_spam_qns.experiments.protocols import RobustMultiAxisQNS
from qiskit_spam_qns.files.writing import check_outputs, write_outputs
from qiskit_spam_qns.simulation.backend import SimulatedBackend
from qiskit_spam_qns.simulation.noise import Lorentzian, White
from qiskit_spam_qns.simulation.qubit import SimulatedQubit

QUBIT = SimulatedQubit(
    dephasing=[White(600), Lorentzian(5000, frequency=-2e6, width=1.2e6, mirror=0.3)],
    relaxation=[White(2500), Lorentzian(3000, frequency=1e6, width=0.8e6)],
    temperature=0.08,
    detuning=3e3,
    alpha_m=0.88,
    delta=0.035,
)


def demo_command(args: Namespace) -> None:
    """Run Protocol 4 on a simulated qubit."""
    backend = SimulatedBackend(QUBIT, seed=checks.count("--seed", args.seed, 0))
    database = args.out / "runs.sqlite"
    service = SQLiteExperimentService(database)
    frequencies, times = np.linspace(0.25e6, 3.5e6, 14), np.linspace(12e-6, 120e-6, 10)
    data = RobustMultiAxisQNS([0], frequencies, times, backend).run(shots=2000)
    result = result_of(data)
    files = result_files(result, args.out, QUBIT)
    files[args.out / "counts.csv"] = counts_output(
        result, data.experiment_id, lambda: _earlier_demos(service)
    )
    stored = set(service.experiments(children=True) if is_database(service.path) else [])
    check_outputs(files, force=args.force, is_stored=stored.__contains__)
    data.service, data.tags = service, ["demo"]
    data.save(suppress_errors=False)
    write_outputs(files, force=args.force, is_stored=stored.__contains__)
    print_result(result, QUBIT.frequency, as_json=args.json)
    if not args.json:
        command = shlex.quote(sys.argv[0]) if sys.argv[0].endswith("spam-qns") else "spam-qns"
        print(
            f"\nThe qubit is simulated, at 80 mK, with α_M = {QUBIT.alpha_m}, δ = {QUBIT.delta},\n"
            "a dephasing line at -2 MHz and a relaxation line at 1 MHz.\n"
            f"{args.out / 'spectra.png'} draws the spectra over the truth. Beside it are "
            "decays.png and counts.csv.\nThe run is saved in a database. To open it:\n"
            f"  {command} show {shlex.quote(str(database))} {data.experiment_id[:8]}"
        )


def _earlier_demos(service: SQLiteExperimentService) -> list[Result]:
    runs = service.experiments(tag="demo") if is_database(service.path) else []
    return [result for run in runs for result in all_results(service.load(run))]
