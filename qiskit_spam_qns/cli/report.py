"""spam-qns report"""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from qiskit_spam_qns.cli.tables import analyze_files, read_columns
from qiskit_spam_qns.files.qubits import qubits_in
from qiskit_spam_qns.files.writing import Output, write_outputs
from qiskit_spam_qns.page.document import check_target, render

_FOR_TABLES = ("kind", "columns", "calibration", "method", "alpha_sp", "t1", "anharmonicity")


def report_command(args: Namespace) -> None:
    """Write the page of a stored run, or of a table."""
    target, source, data = check_target(args.out), args.database.expanduser(), None
    if _is_sqlite(source):
        from qiskit_spam_qns.cli.runs import load_run  # only a database needs Qiskit

        if given := [name for name in _FOR_TABLES if getattr(args, name) is not None]:
            flag = f"--{given[0].replace('_', '-')}"
            raise ValueError(
                f"{flag} is for a table. Export the run, and report on its counts.csv."
            )
        data, results = load_run(args)
        if not results:
            raise ValueError(
                f"Run {data.experiment_id[:8]}, a {data.experiment_type}, holds no spectra."
            )
    elif args.run is not None:
        raise ValueError(f"{source} is no database, so it has no run {args.run!r}.")
    else:
        columns = read_columns(args.columns or [])
        qubits = qubits_in(source, args.kind, columns) if args.qubit is None else [args.qubit]
        results = [analyze_files(args, [source], qubit) for qubit in qubits]
    page = render(results, data, [source], args.qubit_frequency)
    inputs = filter(None, (source, args.calibration))
    write_outputs({target: Output(page)}, force=args.force, inputs=inputs)
    print(f"Wrote {target}")


def _is_sqlite(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"
