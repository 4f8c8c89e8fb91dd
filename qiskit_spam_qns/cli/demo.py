"""spam-qns demo"""

from __future__ import annotations

import shlex
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from qiskit_spam_qns import checks
from qiskit_spam_qns.api import all_results, result_of
from qiskit_spam_qns.cli.output import counts_file, print_result, write_result
from qiskit_spam_qns.database.service import SQLiteExperimentService
from qiskit_spam_qns.experiments.protocols import RobustMultiAxisQNS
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
    database, counts = args.out / "runs.sqlite", args.out / "counts.csv"
    if counts.exists() and not _written_by_a_demo(counts, database):
        raise ValueError(
            f"{args.out} holds a counts.csv that is not the demo's; choose another --out."
        )
    service = SQLiteExperimentService(database)
    frequencies, times = np.linspace(0.25e6, 3.5e6, 14), np.linspace(12e-6, 120e-6, 10)
    data = RobustMultiAxisQNS([0], frequencies, times, backend).run(shots=2000)
    result = result_of(data)
    data.service, data.tags = service, ["demo"]
    data.save(suppress_errors=False)
    counts.unlink(missing_ok=True)
    write_result(result, args.out, counts=True, truth=QUBIT)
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


def _written_by_a_demo(counts: Path, database: Path) -> bool:
    """Whether the database holds these very counts, so that replacing the file loses nothing."""
    if not database.exists():
        return False
    service, content = SQLiteExperimentService(database), counts.read_bytes()
    runs = map(service.load, service.experiments(tag="demo"))
    return any(counts_file(result) == content for run in runs for result in all_results(run))
