"""Writing files without losing one: by rename, and only over what is ours.

A hidden ledger in each folder holds the digests of the files that were written there.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypedDict

LEDGER = ".spam-qns.json"
_LEDGER_VERSION = 1


class Output(NamedTuple):
    """A file to be written."""

    content: bytes
    run: str = ""
    """The run whose measured data it holds, if any."""
    recognise: Callable[[Path], bool] | None = None
    """Whether a file in its place, which no ledger lists, is ours and unchanged."""


class _Entry(TypedDict):
    sha256: list[str]
    run: str


def check_outputs(
    outputs: Mapping[Path, Output],
    *,
    force: bool = False,
    inputs: Iterable[Path] = (),
    is_stored: Callable[[str], bool] = lambda run: False,
) -> None:
    """Raise ValueError if writing would lose a file.

    Args:
        outputs: What is to be written where.
        force: Replace files that are not ours, or have changed.
        inputs: Files that even ``force`` must not replace.
        is_stored: Whether a run is kept elsewhere, so that a file of its data can go.
    """
    sources, objections = [path.expanduser() for path in inputs], []
    for path, output in outputs.items():
        if not path.exists():
            continue
        if any(map(path.samefile, sources)):
            raise ValueError(f"--out would overwrite {path}, which is being read; choose another.")
        if not path.is_file():
            raise ValueError(f"{path} is in the way, and is not a file; choose another --out.")
        if not force and (objection := _objection(path, output, is_stored)):
            objections.append(f"{path} {objection}")
    if objections:
        more = f"; and {len(objections) - 6} more" * (len(objections) > 6)
        raise ValueError(
            f"Nothing was written: {'; '.join(objections[:6])}{more}. Choose another --out, or "
            f"replace {'them' if len(objections) > 1 else 'it'} with --force."
        )


def write_outputs(
    outputs: Mapping[Path, Output],
    *,
    force: bool = False,
    inputs: Iterable[Path] = (),
    is_stored: Callable[[str], bool] = lambda run: False,
) -> None:
    """Check every target as :func:`check_outputs` does, then write them all and their ledgers."""
    check_outputs(outputs, force=force, inputs=inputs, is_stored=is_stored)
    ledgers = {folder: _read_ledger(folder) for folder in {path.parent for path in outputs}}
    for path, output in outputs.items():
        entries = ledgers[path.parent]
        # The old file stays ours if we are stopped between the ledger's rename and its own.
        known = entries[path.name]["sha256"] if path.name in entries else []
        old = {_digest(path.read_bytes())} & set(known) if known and path.exists() else set()
        entries[path.name] = {"sha256": sorted({_digest(output.content), *old}), "run": output.run}
    contents = {}
    for folder, entries in ledgers.items():
        folder.mkdir(parents=True, exist_ok=True)
        ledger = {"version": _LEDGER_VERSION, "files": entries}
        contents[folder / LEDGER] = json.dumps(ledger, indent=1).encode()
    replace_files(contents | {path: output.content for path, output in outputs.items()})


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and rename them only once all are whole."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            target = path.resolve()  # a link stays a link
            if target.exists() and not target.is_file():  # a pipe or a device must stay one
                path.write_bytes(content)
                continue
            draft = target.with_name(f".spam-qns-{uuid.uuid4().hex}.part")
            drafts[draft] = target
            try:
                _write_draft(draft, target, content)
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None
        for draft, target in drafts.items():
            draft.replace(target)
    finally:
        for draft in filter(Path.exists, drafts):
            draft.unlink()


def _write_draft(draft: Path, target: Path, content: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):  # a rename would not ask
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    with draft.open("xb") as file:
        if target.exists():
            shutil.copymode(target, draft)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _objection(path: Path, output: Output, is_stored: Callable[[str], bool]) -> str | None:
    content = path.read_bytes()
    if content == output.content:
        return None
    entry = _read_ledger(path.parent).get(path.name)
    if entry is None:
        return None if output.recognise and output.recognise(path) else "is not known to be ours"
    if _digest(content) not in entry["sha256"]:
        return "has changed since it was written"
    if entry["run"] not in ("", output.run) and not is_stored(entry["run"]):
        return f"holds the data of run {entry['run'][:8]}, which is not in this database"
    return None


def _read_ledger(folder: Path) -> dict[str, _Entry]:
    """Return a folder's entries by file name. A ledger that we cannot read vouches for nothing."""
    try:
        ledger = json.loads((folder / LEDGER).read_bytes())
        files = ledger["files"] if ledger["version"] == _LEDGER_VERSION else {}
        return {n: {"sha256": list(e["sha256"]), "run": str(e["run"])} for n, e in files.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
