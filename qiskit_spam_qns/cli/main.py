"""The command line. Commands import what they need, so that --help and analyze skip Qiskit."""

from __future__ import annotations

import argparse
import logging
import sqlite3
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from qiskit_spam_qns import __version__
from qiskit_spam_qns.console import SPELL_OUT


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _qubit(text: str) -> str | tuple[str, str]:
    """Read a qubit, or a pair as 0,1 or (0, 1)."""
    if "," not in text:
        return text
    parts = [part.strip() for part in text.strip("()[] ").split(",")]
    if len(parts) != 2 or not all(parts):
        raise argparse.ArgumentTypeError(f"give one qubit, or a pair as 0,1, not {text!r}")
    return parts[0], parts[1]


def _add_analysis_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kind",
        type=str.lower,
        choices=("t1", "t1rho"),
        help="supplies the drive, prep and basis that such a file leaves out",
    )
    parser.add_argument(
        "--columns",
        action="append",
        metavar="OURS=THEIRS",
        help="such as 'time (us)=wait,signal=2': a title, or a position from 0; may be repeated",
    )
    parser.add_argument(
        "--calibration",
        type=Path,
        metavar="FILE",
        help="a table of amplitude and frequency, or an AmplitudeMap as JSON",
    )
    parser.add_argument(
        "--method",
        choices=("joint", "nonlinear", "linear", "standard"),
        help="default: joint",
    )
    parser.add_argument(
        "--alpha-sp",
        metavar="VALUE",
        help="the preparation's polarisation, as 0.97 or 0.97+/-0.01, or a pair's as 0.97,0.98 "
        "(default: the file's, or 1)",
    )
    parser.add_argument(
        "--t1",
        metavar="SECONDS",
        help="without z drives: subtract 1/(2 T1) from the classical spectrum; a pair takes "
        "one value or two",
    )
    parser.add_argument(
        "--anharmonicity",
        type=float,
        metavar="HZ",
        help="of a transmon, such as 250e6: correct x pulses for its third level",
    )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="spam-qns", description="SPAM-robust spin-locking noise spectroscopy.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(module=module)
        return added

    demo = command("demo", "demo", "measure a simulated qubit, and draw its spectra over the truth")
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("demo-output"),
        metavar="DIR",
        help="where to write (default: demo-output)",
    )
    demo.add_argument("--seed", type=int, default=0, help="of the shot noise (default: 0)")

    analyze = command("analyze", "tables", "estimate spectra from a table of counts or signals")
    analyze.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="file",
        help="a table as text, .xlsx, netCDF or HDF5, gzipped or not; each file is a run",
    )
    report = command("report", "report", "write one HTML page on a run, or on a table of counts")
    report.add_argument("database", type=Path, metavar="source", help="a database, or a table")
    report.add_argument("--out", type=Path, metavar="FILE.html", required=True)
    for added in (analyze, report):
        _add_analysis_flags(added)

    listing = command("list", "runs", "list the runs in a database")
    show = command("show", "runs", "print a run in a database")
    export = command("export", "runs", "write a run's spectra, counts and figures to files")
    history = command("history", "runs", "follow one qubit's spectra over the runs in a database")
    for added in (listing, show, export, history):
        added.add_argument("database", type=Path, help="the SQLite file")
    for added in (show, export, report):
        added.add_argument("run", nargs="?", help="the start of its ID (default: the newest run)")
    for added in (listing, history):
        added.add_argument("--type", help="the experiment's type, in any letter case")
        added.add_argument("--backend", help="the backend's name")
        added.add_argument("--tag", action="append", help="may be repeated")
        added.add_argument("--after", metavar="DATE", help="such as 2026-01-31")
        added.add_argument("--before", metavar="DATE")

    history.add_argument("--qubit", type=_qubit, required=True)
    history.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="write history.png, history.csv and history_runs.csv here",
    )

    for added in (analyze, listing, show, export, report):
        added.add_argument("--qubit", type=_qubit, help="take this qubit only, or a pair as 0,1")
    for added in (analyze, show, export):
        added.add_argument(
            "--out",
            type=Path,
            metavar="DIR",
            required=added is export,
            help="write figures, spectra.csv and spectra.json here",
        )
    for added in (demo, analyze, show, export, report, history):
        added.add_argument(
            "--force", action="store_true", help="in --out, also replace your own or edited files"
        )
    for added in (analyze, show, report):
        added.add_argument(
            "--qubit-frequency", type=float, metavar="HZ", help="for the qubit's temperature"
        )
    for added in (demo, analyze, listing, show, history):
        added.add_argument("--json", action="store_true", help="print JSON, for scripts")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows console may have no α
            stream.reconfigure(errors=SPELL_OUT)
    args = _parser().parse_args(arguments)
    # On every load, the framework warns that it cannot fetch jobs, which we do not need.
    logging.getLogger("qiskit_experiments").setLevel(logging.ERROR)
    try:
        getattr(import_module(f"qiskit_spam_qns.cli.{args.module}"), f"{args.command}_command")(
            args
        )
    except BrokenPipeError:
        sys.stderr.close()
        return 1
    except (ValueError, OSError, ImportError, sqlite3.Error) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        print(f"spam-qns: error: {' '.join(message.split())}", file=sys.stderr)
        return 1
    return 0
