"""spam-qns list, show and export"""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path

import pandas as pd
from qiskit_experiments.framework import ExperimentData
from uncertainties import UFloat

from qiskit_spam_qns.api import all_results, family
from qiskit_spam_qns.cli.output import counts_output, print_json, print_result, result_files
from qiskit_spam_qns.database.schema import is_database
from qiskit_spam_qns.database.service import SQLiteExperimentService
from qiskit_spam_qns.files.export import as_dict
from qiskit_spam_qns.files.spreadsheets import csv_text
from qiskit_spam_qns.files.writing import Output, write_outputs
from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.spectrum import Spectrum
from qiskit_spam_qns.table import qubit_label


def list_command(args: Namespace) -> None:
    """List the runs that pass the filters."""
    filters = {name: getattr(args, name) for name in ("qubit", "backend", "tag", "after", "before")}
    runs = _open(args.database).runs(experiment_type=args.type, **filters).drop(columns="parent_id")
    if args.json:
        print_json(runs.to_dict("records"))
    elif runs.empty:
        print("No runs found.")
    else:
        columns = {
            "run": runs["experiment_id"].str[:8],
            "started": [f"{moment:%Y-%m-%d %H:%M}" for moment in runs["started"]],
            "type": runs["experiment_type"],
            "qubits": [
                ",".join(map(str, q)) if len(q) < 7 else f"({len(q)})" for q in runs["qubits"]
            ],
            "backend": runs["backend"],
            "tags": runs["tags"].str.join(", "),
        }
        print(pd.DataFrame(columns).to_string(index=False))


def show_command(args: Namespace) -> None:
    """Print a run: the spectra of one qubit in full, or else a line for each result."""
    data, results = _load(args)
    table = _summary(data, args.qubit)
    if args.out:
        _write(data, results, table, args)
    if args.json:
        spectra = [as_dict(result) for result in results]
        print_json(
            {"run": data.experiment_id, "results": table.to_dict("records"), "spectra": spectra}
        )
        return
    print(f"{data.experiment_type} on {data.backend_name}, run {data.experiment_id}\n")
    if len(results) == 1:
        print_result(results[0], args.qubit_frequency, as_json=False)
        table = table[~(table["name"].isin(list(results[0])) & table["spin_locking"])]
    if len(table):
        print(table.drop(columns="spin_locking").fillna("").to_string(index=False))
    elif not results:
        print("It holds no results.")


def export_command(args: Namespace) -> None:
    """Write a run to files."""
    data, results = _load(args)
    _write(data, results, _summary(data, args.qubit), args)
    print(f"Wrote run {data.experiment_id[:8]} to {args.out}")


def _open(path: Path) -> SQLiteExperimentService:
    if not is_database(path.expanduser().resolve()):
        raise ValueError(f"There is no database {path}.")
    return SQLiteExperimentService(path)


def _load(args: Namespace) -> tuple[ExperimentData, list[QNSResult]]:
    service = _open(args.database)
    if args.run is None:
        found = service.experiments(qubit=args.qubit)[:1]
    else:
        runs = service.experiments(qubit=args.qubit, children=True)
        found = [run for run in runs if run.startswith(args.run)]
    if len(found) != 1:
        wanted = f" that start with {args.run!r}" if args.run else ""
        wanted += f" on qubit {args.qubit}" if args.qubit else ""
        raise ValueError(f"{args.database} has {len(found) or 'no'} runs{wanted}.")
    data = ExperimentData.load(found[0], service)
    return data, [
        r for r in all_results(data) if args.qubit is None or r.qubit == qubit_label(args.qubit)
    ]


def _summary(data: ExperimentData, qubit: str | None) -> pd.DataFrame:
    rows = []
    for member in family(data):
        for row in member.analysis_results(dataframe=True).to_dict("records"):
            value, qubits = row["value"], list(map(str, row["components"]))
            if qubit is not None and f"Q{qubit_label(qubit)}" not in qubits:
                continue
            number = isinstance(value, UFloat)
            text = repr(value) if isinstance(value, Spectrum) else " ".join(str(value).split())
            shown = (
                (value.n, value.s)
                if number
                else (value if isinstance(value, int | float) else text, None)
            )
            ours = isinstance(row.get("method"), str)
            rows.append(
                (row["name"], " ".join(qubits), *shown, row.get("unit"), row["quality"], ours)
            )
    columns = ["name", "qubits", "value", "error", "unit", "quality", "spin_locking"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _write(
    data: ExperimentData, results: list[QNSResult], table: pd.DataFrame, args: Namespace
) -> None:
    service, table = _open(args.database), table.drop(columns="spin_locking")
    unguarded = table.to_csv(index=False).encode().splitlines()  # as release 0.1.0 wrote it
    files = {
        args.out / "results.csv": Output(
            csv_text(table).encode(),
            recognise=lambda path: path.read_bytes().splitlines() == unguarded,
        )
    }
    for index, result in enumerate(results):
        own = args.out / (_file_name(f"{index}_qubit_{result.qubit}") if len(results) > 1 else "")
        files |= result_files(result, own)
        files[own / "counts.csv"] = counts_output(result, data.experiment_id)
    for member in family(data):
        for name in member.figure_names:
            path = args.out / _file_name(f"{member.experiment_id[:8]}_{name}")
            while path in files:  # two names may differ only in what _file_name drops
                path = path.with_stem(f"{path.stem}_")
            files[path] = Output(member.figure(name).figure)
    stored = set(service.experiments(children=True))
    write_outputs(files, force=args.force, inputs=[args.database], is_stored=stored.__contains__)


def _file_name(text: str) -> str:
    """Return a stored name in a form that cannot choose the folder."""
    return re.sub(r"[^\w.-]", "_", text)
