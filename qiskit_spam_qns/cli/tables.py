"""spam-qns analyze"""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from uncertainties import UFloat, ufloat_fromstr

from qiskit_spam_qns.api import Result, analyze
from qiskit_spam_qns.cli.output import print_result, result_files
from qiskit_spam_qns.files.amplitudes import read_map
from qiskit_spam_qns.files.qubits import Choice
from qiskit_spam_qns.files.writing import write_outputs


def analyze_files(args: Namespace, files: Sequence[Path], qubit: Choice) -> Result:
    """Analyse files as the flags say."""
    t1 = None if args.t1 is None else _quantities("--t1", args.t1)
    return analyze(  # type: ignore[misc]  # too many unions for mypy to try
        files if len(files) > 1 else files[0],
        args.method or "joint",
        None if args.alpha_sp is None else _quantities("--alpha-sp", args.alpha_sp),
        qubit,  # type: ignore[arg-type]
        t1=t1,
        anharmonicity=args.anharmonicity,
        kind=args.kind,
        columns=read_columns(args.columns or []),
        calibration=read_map(args.calibration) if args.calibration else None,
    )


def analyze_command(args: Namespace) -> None:
    """Analyse a file, or several as runs."""
    result = analyze_files(args, args.files, args.qubit)
    if args.out:
        inputs = filter(None, (*args.files, args.calibration))
        write_outputs(result_files(result, args.out), force=args.force, inputs=inputs)
    print_result(result, args.qubit_frequency, as_json=args.json)
    if args.out and not args.json:
        print(f"\nWrote the figures, spectra.csv and spectra.json to {args.out}")


def read_columns(flags: list[str]) -> dict[str, str | None]:
    columns: dict[str, str | None] = {}
    # A comma starts a new pair only if an = follows, as a title may hold one.
    for pair in (pair for flag in flags for pair in re.split(r",(?=[^,=]+=)", flag)):
        ours, equals, theirs = (part.strip() for part in pair.partition("="))
        if not equals or ours in columns:
            raise ValueError(f"--columns takes each name once, as 'time (us)=wait', not {pair!r}.")
        columns[ours] = theirs or None
    return columns


def _quantities(flag: str, text: str) -> float | UFloat | list[float | UFloat]:
    """Read one value, or one for each qubit of a pair."""
    if len(parts := text.split(",")) > 2:
        raise ValueError(f"{flag} takes one number, or two for a pair, not {text!r}.")
    values = [_quantity(flag, part.strip()) for part in parts]
    return values if len(values) == 2 else values[0]


def _quantity(flag: str, text: str) -> float | UFloat:
    try:
        return ufloat_fromstr(text) if "±" in text or "+/-" in text else float(text)
    except ValueError:
        raise ValueError(f"{flag} takes a number, or one like 0.97+/-0.01, not {text!r}.") from None
