"""Telling the files of release 0.1.0, which kept no ledger, from a user's."""

from __future__ import annotations

import csv
import json
import struct
from pathlib import Path

from qiskit_spam_qns.result import QNSResult
from qiskit_spam_qns.table import for_file

_ONE_COMMAND = 60.0  # seconds between the first file of a result and its last
_AT_130_DPI = b"pHYs" + struct.pack(">IIB", 5118, 5118, 1)  # in pixels a metre


def is_counts_of(path: Path, result: QNSResult) -> bool:
    """Whether a file is the counts.csv that was written for a result."""
    written = for_file(result.counts).to_csv(index=False).encode()
    return path.read_bytes().splitlines() == written.splitlines()


def is_untouched(path: Path) -> bool:
    """Whether a spectra file or a figure is as a command left it.

    spectra.csv must say just what spectra.json does, and all must date from one command.
    """
    table, document = path.with_name("spectra.csv"), path.with_name("spectra.json")
    try:
        times = [file.stat().st_mtime for file in (path, table, document)]
        agree = _agree(table.read_text("utf-8"), document.read_text("utf-8"))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, csv.Error):
        return False
    drawn_by_us = path.suffix != ".png" or _is_our_figure(path.read_bytes())
    return agree and drawn_by_us and max(times) - min(times) < _ONE_COMMAND


def _is_our_figure(content: bytes) -> bool:
    head = content[:300]
    return b"Software\0Matplotlib" in head and _AT_130_DPI in head and content[-8:-4] == b"IEND"


def _agree(table: str, document: str) -> bool:
    stored = json.loads(document)
    if document != json.dumps(stored, indent=1, ensure_ascii=False) + "\n":
        return False
    options = f"Method: {stored['method']}. alpha_SP: "
    comments = [f"{stored['format']}, format 1", *stored["conventions"], options, *stored["notes"]]
    lines = table.splitlines()
    found = [f"# {options}" if line.startswith(f"# {options}") else line for line in lines]
    if found[: len(comments)] != [f"# {comment}" for comment in comments]:
        return False
    rows = [["name", "frequency", "value", "error", "unit", "quality", "reason"]]
    for name, entry in stored["results"].items():
        if "values" in entry:
            fields = (entry[f] for f in ("frequencies", "values", "errors", "quality", "reasons"))
            points = list(zip(*fields, strict=True))
        else:
            points = [("", entry["value"], entry["error"], entry["quality"], entry["reason"])]
        for *numbers, quality, reason in points:
            cells = [str(number).replace("nan", "") for number in numbers]
            rows.append([name, *cells, entry["unit"], quality, reason])
    return sorted(csv.reader(lines[len(comments) :])) == sorted(rows)
