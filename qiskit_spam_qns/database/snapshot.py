"""``ExperimentData.save()`` as one transaction.

The framework saves a run through a dozen calls to its service, and never says which is the last.
A writer killed between two would leave half a run. Its calls also delete a figure or an artifact
that a new analysis has just replaced, and never pass the raw counts. So the service looks up the
stack for the ``save`` that called it, and writes that object whole, with its children.
"""

from __future__ import annotations

import dataclasses
import io
import warnings
import zipfile
from collections import defaultdict
from sqlite3 import Connection
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure
from qiskit_experiments.database_service import (
    DbAnalysisResultData,
    DbExperimentData,
    ResultQuality,
)
from qiskit_experiments.framework import (
    AnalysisResult,
    AnalysisResultData,
    ExperimentData,
    FigureData,
)

from qiskit_spam_qns import host
from qiskit_spam_qns.database import records
from qiskit_spam_qns.database.encoding import dumps

CONFIG_FILE = "experiment_config.json"
RAW_DATA = ("raw", "data.json")


class RunSnapshot(NamedTuple):
    """One run, with its figures already drawn, so that the file is locked only briefly."""

    run: DbExperimentData
    results: list[DbAnalysisResultData]
    files: dict[tuple[str, str], bytes]


def take(
    data: ExperimentData, *, figures: bool, artifacts: bool, children: bool
) -> list[RunSnapshot]:
    """Return a run, and its descendants if asked, as they are now."""
    if host.is_running(data):
        warnings.warn(
            f"Run {data.experiment_id} is saved before it has finished. Call block_for_results(), "
            "and save it again.",
            stacklevel=1,
        )
    if host.emptied_by_analysis(data):
        raise ValueError(
            "an analysis has replaced its results with nothing. Load it with service.load(), "
            "which restores the raw counts, and analyse that"
        )
    run = dataclasses.replace(host.record(data), metadata=dict(data.metadata))
    files = {}
    for name, figure in host.held_figures(data).items() if figures else []:
        drawing = figure.figure if isinstance(figure, FigureData) else figure
        if drawing is not None:  # None: stored, and not fetched since the run was loaded
            files["figure", name] = figure_bytes(drawing)
    if artifacts:
        archives = _archives(data)
        run.metadata["artifact_files"] = set(archives)
        files |= {("file", name): content for name, content in archives.items()}
    # A repeated analysis holds its stored counts in place of the raw ones, which must stay.
    if raw := [datum for datum in host.held_data(data) if "stored_counts" not in datum]:
        # Where there are counts, the list of single shots adds only their order, and is large.
        kept = [{k: v for k, v in d.items() if k != "memory" or "counts" not in d} for d in raw]
        files[RAW_DATA] = dumps(kept).encode()
    if data.experiment is not None:
        try:
            files["file", CONFIG_FILE] = dumps(data.experiment.config()).encode()
        except Exception as error:  # the results are still worth keeping
            warnings.warn(f"The experiment's config could not be saved: {error}", stacklevel=1)

    taken = [RunSnapshot(run, _results(data), files)]
    for child in data.child_data() if children else []:
        branch = take(child, figures=figures, artifacts=artifacts, children=True)
        branch[0].run.parent_id = data.experiment_id  # copying a parent re-points its children
        taken += branch
    return taken


def write(db: Connection, snapshot: RunSnapshot, deleted_results: set[str]) -> None:
    """Write one run, and remove what it no longer holds."""
    run, run_id = snapshot.run, snapshot.run.experiment_id
    _refuse_stale(db, snapshot, deleted_results)
    if run.parent_id and not records.lists_child(db, run.parent_id, run_id, if_absent=True):
        run.parent_id = None  # a copy of a child keeps a parent that does not know it
    stored = set(records.file_names(db, run_id, "figure"))
    drawn = stored | {name for kind, name in snapshot.files if kind == "figure"}
    run.figure_names = [name for name in dict.fromkeys(run.figure_names) if name in drawn]
    if records.has_run(db, run_id):
        before = records.read_run(db, run_id)
        for name in set(before.figure_names) - set(run.figure_names):
            records.delete_file(db, run_id, "figure", name)
        old, new = (set(r.metadata.get("artifact_files", ())) for r in (before, run))
        for name in old - new:
            records.delete_file(db, run_id, "file", name)
    records.write_run(db, run)
    gone = [(run_id, result_id) for result_id in deleted_results]
    db.executemany("DELETE FROM results WHERE run_id = ? AND id = ?", gone)
    records.write_results(db, snapshot.results)
    for (kind, name), content in snapshot.files.items():
        records.write_file(db, run_id, kind, name, content)


def _refuse_stale(db: Connection, snapshot: RunSnapshot, deleted: set[str]) -> None:
    """Refuse to put old results beside those that have replaced them."""
    query = "SELECT id, name FROM results WHERE run_id = ?"
    stored = dict(db.execute(query, (snapshot.run.experiment_id,)).fetchall())
    own = {result.result_id: result.result_type for result in snapshot.results}
    foreign = {stored[key] for key in stored.keys() - own.keys() - deleted}
    if foreign & {own[key] for key in own.keys() - stored.keys()}:
        raise ValueError(
            "its results were replaced from elsewhere; load it again, or save a copy()"
        )


def figure_bytes(figure: Figure | bytes | str) -> bytes:
    """Return a figure as SVG, the same each time. A str is SVG text or the name of a file."""
    if isinstance(figure, Figure):
        buffer = io.BytesIO()
        with matplotlib.rc_context({"svg.hashsalt": "qiskit-spam-qns"}):
            figure.savefig(buffer, format="svg", bbox_inches="tight", metadata={"Date": None})
        return buffer.getvalue()
    if isinstance(figure, str) and not figure.lstrip().startswith("<"):
        with open(figure, "rb") as file:
            return file.read()
    return figure.encode() if isinstance(figure, str) else bytes(figure)


def _archives(data: ExperimentData) -> dict[str, bytes]:
    """Return the artifacts as the framework loads them: a zip file of JSON for each name."""
    buffers: dict[str, io.BytesIO] = defaultdict(io.BytesIO)
    named = defaultdict(list)
    for artifact in data.artifacts():
        named[f"{artifact.name}.zip"].append(artifact)
    for name, artifacts in named.items():
        with zipfile.ZipFile(buffers[name], "w") as archive:
            for artifact in artifacts:  # a ZipInfo has a fixed date
                archive.writestr(zipfile.ZipInfo(f"{artifact.artifact_id}.json"), dumps(artifact))
    return {name: buffer.getvalue() for name, buffer in buffers.items()}


def _results(data: ExperimentData) -> list[DbAnalysisResultData]:
    source = AnalysisResult.default_source()
    results = []
    for row in host.held_results(data):
        entry = AnalysisResultData.from_table_element(**row)
        extra = {**entry.extra, "experiment": entry.experiment, "run_time": entry.run_time}
        extra = {name: value for name, value in extra.items() if value is not None}
        results.append(
            DbAnalysisResultData(
                result_id=entry.result_id,
                experiment_id=data.experiment_id,
                result_type=entry.name,
                result_data=AnalysisResult.format_result_data(
                    entry.value, extra, entry.chisq, source
                ),
                device_components=entry.device_components,
                quality=ResultQuality.from_str(getattr(entry.quality, "value", entry.quality)),
                tags=entry.tags,
                backend_name=entry.backend,
                creation_datetime=entry.created_time,
                chisq=entry.chisq,
            )
        )
    return results
