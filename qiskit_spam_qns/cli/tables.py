"""spam-qns analyze"""

from __future__ import annotations

from argparse import Namespace

from uncertainties import UFloat, ufloat_fromstr

from qiskit_spam_qns.api import analyze
from qiskit_spam_qns.cli.output import print_result, write_result


def analyze_command(args: Namespace) -> None:
    """Analyse a file."""
    t1 = None if args.t1 is None else _quantity("--t1", args.t1)
    result = analyze(
        args.file,
        args.method,
        _quantity("--alpha-sp", args.alpha_sp),
        args.qubit,
        t1=t1,
        anharmonicity=args.anharmonicity,
    )
    if args.out:
        outputs = (args.out / f"spectra.{suffix}" for suffix in ("csv", "json"))
        if any(path.exists() and path.samefile(args.file) for path in outputs):
            raise ValueError(f"--out would overwrite {args.file}; choose another folder.")
        write_result(result, args.out, counts=False)
    print_result(result, args.qubit_frequency, as_json=args.json)
    if args.out and not args.json:
        print(f"\nWrote the figures, spectra.csv and spectra.json to {args.out}")


def _quantity(flag: str, text: str) -> float | UFloat:
    try:
        return ufloat_fromstr(text) if "±" in text or "+/-" in text else float(text)
    except ValueError:
        raise ValueError(f"{flag} takes a number, or one like 0.97+/-0.01, not {text!r}.") from None
