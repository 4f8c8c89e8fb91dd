"""spam-qns list, show, export and history"""

from __future__ import annotations

import io
import json
import re
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd
from qiskit_experiments.framework import ExperimentData
from uncertainties import UFloat

from qiskit_spam_qns.answers.findings import findings
from qiskit_spam_qns.api import Result, all_results, family
from qiskit_spam_qns.cli.output import counts_output, print_json, print_result, result_files
from qiskit_spam_qns.database.schema import is_database
from qiskit_spam_qns.database.service import SQLiteExperimentService
from qiskit_spam_qns.estimation.pairs.table import pair_label
from qiskit_spam_qns.files.qubits import Choice, is_chosen
from qiskit_spam_qns.files.spreadsheets import csv_text
from qiskit_spam_qns.files.writing import Output, write_outputs
from qiskit_spam_qns.history import qubit_history
from qiskit_spam_qns.page.chip import RANKING_KEY, ranking_table
from qiskit_spam_qns.page.contents import as_dict, by_kind, joint_files
from qiskit_spam_qns.spectrum import Spectrum
from qiskit_spam_qns.table import qubit_label

_RUN_FILE_VERSION = 1


def list_command(args: Namespace) -> None:
    """List the runs that pass the filters."""
    runs = _open(args.database).runs(**_filters(args)).drop(columns="parent_id")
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
    """Print a run: one qubit's spectra in full, or the ranking and the findings of many."""
    data, results = load_run(args)
    table = _summary(data, args.qubit)
    found = findings(results, args.qubit_frequency) if len(results) > 1 else ""
    if args.out:
        _write(data, results, table, args)
    if args.json:
        spectra = [as_dict(result) for result in results]
        print_json({**_about(data), "results": table.to_dict("records"), "spectra": spectra})
        return
    print(f"{data.experiment_type} on {data.backend_name}, run {data.experiment_id}")
    about = _about(data) | {"tags": ", ".join(sorted(data.tags))}
    for name in ("started", "tags", "notes"):
        if about[name]:
            print(f"{name.title()}: {about[name]}")
    print()
    if len(results) == 1:
        print_result(results[0], args.qubit_frequency, as_json=False)
    elif results:
        singles, pairs = by_kind(results)
        if len(ranking := ranking_table(singles)):
            print(f"{ranking.to_string(index=False)}\n{textwrap.fill(RANKING_KEY, 100)}\n")
        hints = ["For one qubit's numbers, add --qubit"] if singles else []
        if pairs:
            start = "for a pair's," if singles else "For one pair's numbers, add"
            hints.append(f"{start} --qubit {','.join(map(str, pairs[0].qubit or 'ab'))}")
        print(f"{found}\n\n{'; '.join(hints)}; for all, use export.")
    shown = ["assignment_matrix", *(name for result in results for name in result)]
    table = table[~(table["name"].isin(shown) & table["spin_locking"])]
    if len(table):
        print(table.drop(columns="spin_locking").fillna("").to_string(index=False))
    elif not results:
        print("It holds no results.")


def export_command(args: Namespace) -> None:
    """Write a run to files."""
    data, results = load_run(args)
    _write(data, results, _summary(data, args.qubit), args)
    print(f"Wrote run {data.experiment_id[:8]} to {args.out}")


def history_command(args: Namespace) -> None:
    """Print one qubit's runs, and where its noise changed."""
    history = qubit_history(_open(args.database), **_filters(args))
    if args.out:
        history.plot().savefig(image := io.BytesIO(), format="png", dpi=130)
        runs = history.runs.assign(**{n: history.runs[n].str.join("; ") for n in ("tags", "where")})
        contents = {
            "history.png": image.getvalue(),
            "history.csv": csv_text(history.points.astype({"started": str})).encode(),
            "history_runs.csv": csv_text(runs.astype({"started": str})).encode(),
        }
        files = {args.out / name: Output(content) for name, content in contents.items()}
        write_outputs(files, force=args.force, inputs=[args.database])
    if args.json:
        rows = history.runs.astype(object).where(history.runs.notna(), None).to_dict("records")
        print_json({"qubit": history.qubit, "runs": rows, "left_out": history.left_out})
    else:
        print(history)


def _filters(args: Namespace) -> dict[str, Any]:
    names = ("qubit", "backend", "tag", "after", "before")
    return {"experiment_type": args.type, **{name: getattr(args, name) for name in names}}


def _about(data: ExperimentData) -> dict[str, object]:
    started = data.start_datetime and data.start_datetime.astimezone().isoformat(" ", "seconds")
    return {
        "run": data.experiment_id,
        "type": data.experiment_type,
        "backend": data.backend_name,
        "started": started,
        "tags": sorted(data.tags),
        "notes": data.notes or "",
    }


def _open(path: Path) -> SQLiteExperimentService:
    if not is_database(path.expanduser().resolve()):
        raise ValueError(f"There is no database {path}.")
    return SQLiteExperimentService(path)


def load_run(args: Namespace) -> tuple[ExperimentData, list[Result]]:
    """Return the run that the arguments name, and its results for their qubit."""
    service = _open(args.database)
    if args.run is None:
        found = service.experiments(qubit=args.qubit)[:1]
    else:
        runs = service.experiments(qubit=args.qubit, children=True)
        found = [run for run in runs if run.startswith(args.run)]
    if len(found) != 1:
        wanted = f" that start with {args.run!r}" if args.run else ""
        if isinstance(args.qubit, tuple):
            wanted += " on qubits {} and {}".format(*args.qubit)
        elif args.qubit:
            wanted += f" on qubit {args.qubit}"
        raise ValueError(f"{args.database} has {len(found) or 'no'} runs{wanted}.")
    data = ExperimentData.load(found[0], service)
    held = all_results(data)
    results = [result for result in held if is_chosen(result.qubit, args.qubit)]
    if isinstance(args.qubit, tuple) and not results:
        pairs = ", ".join(dict.fromkeys(str(pair.qubit) for pair in by_kind(held)[1]))
        raise ValueError(
            f"Run {found[0][:8]} has no pair {pair_label(args.qubit)}; it holds {pairs or 'none'}."
        )
    return data, results


def _summary(data: ExperimentData, qubit: Choice) -> pd.DataFrame:
    rows = []
    for member in family(data):
        for row in member.analysis_results(dataframe=True).to_dict("records"):
            value, qubits = row["value"], list(map(str, row["components"]))
            if not is_chosen(tuple(map(qubit_label, qubits)), qubit):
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
    data: ExperimentData, results: list[Result], table: pd.DataFrame, args: Namespace
) -> None:
    service, table = _open(args.database), table.drop(columns="spin_locking")
    text = table.to_csv(index=False)  # as release 0.1.0 wrote it, with a range for one point
    text = re.sub(r": 1 point(, 1 bad)?, (\S+) MHz>", r": 1 points\1, \2 to \2 MHz>", text)
    unguarded = text.encode().splitlines()
    files = {
        args.out / "results.csv": Output(
            csv_text(table).encode(),
            recognise=lambda path: path.read_bytes().splitlines() == unguarded,
        )
    }
    about = {"format": "qiskit-spam-qns run", "version": _RUN_FILE_VERSION, **_about(data)}
    files[args.out / "run.json"] = Output(
        json.dumps(about, indent=1, ensure_ascii=False).encode() + b"\n"
    )
    if len(results) > 1:
        files |= {args.out / name: Output(file) for name, file in joint_files(results).items()}
    for index, result in enumerate(results):
        own = args.out / (_folder(index, result) if len(results) > 1 else "")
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


def _folder(index: int, result: Result) -> str:
    if isinstance(result.qubit, tuple):
        return _file_name("{}_pair_{}_{}".format(index, *result.qubit))
    return _file_name(f"{index}_qubit_{result.qubit}")


def _file_name(text: str) -> str:
    """Return a stored name in a form that cannot choose the folder."""
    return re.sub(r"[^\w.-]", "_", text)
