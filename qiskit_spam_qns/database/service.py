"""The experiment service."""

from __future__ import annotations

import logging
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import pandas as pd
from qiskit_experiments.database_service import (
    DbAnalysisResultData,
    DbExperimentData,
    ExperimentEntryNotFound,
)
from qiskit_experiments.framework import ExperimentData

from qiskit_spam_qns import host
from qiskit_spam_qns.api import family
from qiskit_spam_qns.database import records, schema, search, snapshot
from qiskit_spam_qns.database.encoding import dumps, loads
from qiskit_spam_qns.database.records import Decoder, Encoder
from qiskit_spam_qns.files.writing import replace_files


class SQLiteExperimentService:
    """The framework's ``ExperimentService``, in one SQLite file.

    ``ExperimentData.save()`` writes a run and its children in one transaction, so several
    processes can save at once, and one that dies leaves the file as it was.

    Args:
        path: The database file. If it does not exist, the first save creates it; until then a
            search warns, and a load raises ``ExperimentEntryNotFound``.

    Raises:
        ValueError: If the file is no such database, or is from a newer release.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).expanduser().resolve()
        self.options: dict[str, object] = {"auto_save": False}
        # The framework forgets a deletion even if its save fails.
        self._undeleted: dict[str, set[str]] = defaultdict(set)
        schema.check_place(self.path)

    def __repr__(self) -> str:
        return f"SQLiteExperimentService({str(self.path)!r})"

    def runs(
        self,
        *,
        qubit: int | Sequence[int] | None = None,
        experiment_type: str | None = None,
        backend: str | None = None,
        tag: str | Sequence[str] | None = None,
        after: search.Moment | None = None,
        before: search.Moment | None = None,
        children: bool = False,
    ) -> pd.DataFrame:
        """Find runs, the newest first.

        Args:
            qubit: Runs that include this qubit, or all of these.
            experiment_type: Runs of this type, in any letter case, and composites that hold it.
            backend: The backend's name.
            tag: Runs with this tag, or all of these.
            after: Runs that started at or after this date or time; local unless it has a zone.
            before: Runs that started before it.
            children: Whether to list the children of composites too.
        """
        labels = {"qubit": qubit, "type": experiment_type, "tag": tag}
        self._warn_if_absent()
        with schema.transaction(self.path) as db:
            return search.select_runs(db, labels, backend, (after, before), children=children)

    def load(self, experiment_id: str) -> ExperimentData:
        """Load a run as ``ExperimentData.load`` does, and its raw counts too.

        Args:
            experiment_id: The run's ID or its start, such as ``spam-qns list`` prints.
        """
        with _without_job_warning():
            data = ExperimentData.load(experiment_id, self)
        with schema.transaction(self.path) as db:
            for member in family(data):
                if records.file_names(db, member.experiment_id, snapshot.RAW_DATA[0]):
                    raw = records.read_file(db, member.experiment_id, *snapshot.RAW_DATA)
                    member.add_data(loads(raw))
        return data

    def experiments(self, **filters: Any) -> list[str]:
        """Return the IDs of the runs that :meth:`runs` finds."""
        return self.runs(**filters)["experiment_id"].tolist()

    # From here on: the framework's interface, which its ExperimentService documents.

    def create_or_update_experiment(
        self, data: DbExperimentData, json_encoder: Encoder = None, *_: object, **__: object
    ) -> DbExperimentData:
        def write(db: Connection) -> None:
            run = data.copy()
            if not run.metadata and records.has_run(db, run.experiment_id):
                # The framework sends large metadata in a call of its own.
                run.metadata = records.read_run(db, run.experiment_id).metadata
            records.write_run(db, run, json_encoder)

        self._write(write, create=True)
        return data

    def experiment(self, experiment_id: str, json_decoder: Decoder = None) -> DbExperimentData:
        self._require_database()
        with schema.transaction(self.path) as db:
            return records.read_run(db, records.full_id(db, experiment_id), json_decoder)

    def delete_experiment(self, experiment_id: str) -> None:
        def delete(db: Connection) -> None:
            parent = records.read_run(db, experiment_id).parent_id
            if parent and records.lists_child(db, parent, experiment_id, if_absent=False):
                raise ValueError(f"Run {experiment_id} is part of {parent}; delete that.")
            db.execute(
                """WITH RECURSIVE family (id) AS (VALUES (?) UNION
                SELECT runs.id FROM runs JOIN family ON runs.parent_id = family.id)
                DELETE FROM runs WHERE id IN family""",
                (experiment_id,),
            )

        self._require_database()
        self._write(delete)

    def create_or_update_analysis_result(
        self, data: DbAnalysisResultData, json_encoder: Encoder = None, *_: object, **__: object
    ) -> str:
        self._write(lambda db: records.write_results(db, [data], json_encoder))
        return data.result_id

    def create_analysis_results(
        self,
        data: list[DbAnalysisResultData],
        blocking: bool = True,
        max_workers: int = 100,
        json_encoder: Encoder = None,
    ) -> None:
        # Every save makes this call once, with the run's metadata in place.
        if len(saves := host.active_saves(self)) == 1:
            self._save_whole(saves[0])
        self._write(lambda db: records.write_results(db, data, json_encoder))

    def analysis_result(self, result_id: str, json_decoder: Decoder = None) -> DbAnalysisResultData:
        self._require_database()
        with schema.transaction(self.path) as db:
            found = list(records.read_results(db, json_decoder, id=str(result_id)))
        if not found:
            raise ExperimentEntryNotFound(f"The database has no result {result_id}.")
        return found[0]

    def analysis_results(
        self,
        experiment_id: str | None = None,
        limit: int | None = None,
        json_decoder: Decoder = None,
        result_type: str | None = None,
        **filters: Any,
    ) -> list[DbAnalysisResultData]:
        if experiment_id is None:  # the framework asks for a run's results before its first save
            self._warn_if_absent()
        with schema.transaction(self.path) as db:
            found = records.read_results(db, json_decoder, run_id=experiment_id, name=result_type)
            return list(islice((r for r in found if search.result_matches(r, **filters)), limit))

    def delete_analysis_result(self, result_id: str) -> None:
        self._write(lambda db: db.execute("DELETE FROM results WHERE id = ?", (result_id,)))

    def create_or_update_figure(
        self,
        experiment_id: str,
        figure: bytes | str,
        figure_name: str | None = None,
        *_: object,
        **__: object,
    ) -> tuple[str, int]:
        content = snapshot.figure_bytes(figure)
        name = figure_name or f"figure_{records.timestamp()}.svg"
        self._write(lambda db: records.write_file(db, experiment_id, "figure", name, content))
        return name, len(content)

    def create_figures(
        self, experiment_id: str, figure_list: list, *_: object, **__: object
    ) -> None:
        def write(db: Connection) -> None:
            for figure, name in figure_list:
                records.write_file(db, experiment_id, "figure", name, snapshot.figure_bytes(figure))

        self._write(write)

    def figure(
        self, experiment_id: str, figure_name: str, file_name: str | None = None
    ) -> bytes | int:
        content = self._read_file(experiment_id, "figure", figure_name)
        if not file_name:
            return content
        replace_files({Path(file_name): content})
        return len(content)

    def delete_figure(self, experiment_id: str, figure_name: str) -> None:
        self._write(lambda db: records.delete_file(db, experiment_id, "figure", figure_name))

    def files(self, experiment_id: str) -> dict[str, list[dict[str, str]]]:
        with schema.transaction(self.path) as db:
            names = records.file_names(db, records.full_id(db, experiment_id), "file")
        return {"files": [{"Key": name} for name in names]}

    def experiment_has_file(self, experiment_id: str, file_name: str) -> bool:
        return {"Key": file_name} in self.files(experiment_id)["files"]

    def file_upload(
        self,
        experiment_id: str,
        file_name: str,
        file_data: dict | str | bytes,
        json_encoder: Encoder = None,
    ) -> None:
        def write(db: Connection) -> None:
            if file_name == host.METADATA_FILE and isinstance(file_data, dict):
                run = records.read_run(db, experiment_id)
                run.metadata = file_data
                records.write_run(db, run, json_encoder)
                return
            text = (
                file_data if isinstance(file_data, str | bytes) else dumps(file_data, json_encoder)
            )
            content = text.encode() if isinstance(text, str) else text
            records.write_file(db, experiment_id, "file", file_name, content)

        self._write(write)

    def file_download(
        self, experiment_id: str, file_name: str, json_decoder: Decoder = None
    ) -> Any:
        content = self._read_file(experiment_id, "file", file_name)
        return loads(content, json_decoder) if file_name.endswith(".json") else content

    def file_delete(self, experiment_id: str, file_name: str) -> None:
        self._write(lambda db: records.delete_file(db, experiment_id, "file", file_name))

    def _require_database(self) -> None:
        if not schema.is_database(self.path):
            raise ExperimentEntryNotFound(f"There is no database {self.path}.")

    def _warn_if_absent(self) -> None:
        # No error, as a program may look for a run before it saves its first.
        if not schema.is_database(self.path):
            warnings.warn(f"There is no database {self.path}; a save creates it.", stacklevel=3)

    def _read_file(self, experiment_id: str, kind: str, name: str) -> bytes:
        self._require_database()
        with schema.transaction(self.path) as db:
            return records.read_file(db, records.full_id(db, experiment_id), kind, name)

    def _write(self, action: Callable[[Connection], object], *, create: bool = False) -> None:
        """Run a write in a transaction of its own, unless it is part of a save.

        Without ``create``, a missing database stays missing, and acts as an empty one.
        """
        if not host.active_saves(self):
            lasting = create or schema.is_database(self.path)
            with schema.transaction(self.path, write=lasting) as db:
                action(db)

    def _save_whole(self, save: host.Save) -> None:
        data = save.data
        try:
            for member in family(data):
                self._undeleted[member.experiment_id].update(host.deleted_result_ids(member))
            runs = snapshot.take(
                data, figures=save.figures, artifacts=save.artifacts, children=save.children
            )
            with schema.transaction(self.path, write=True) as db:
                for run in runs:
                    snapshot.write(db, run, self._undeleted[run.run.experiment_id])
            for run in runs:
                del self._undeleted[run.run.experiment_id]
        except Exception as error:
            # By default the framework only logs this.
            warnings.warn(
                f"Run {data.experiment_id} was NOT saved to {self.path}: {error}", stacklevel=4
            )
            raise


@contextmanager
def _without_job_warning() -> Iterator[None]:
    """Keep the framework from logging, in this thread, that it has no jobs to fetch data from."""
    logger, thread = logging.getLogger(ExperimentData.__module__), threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        return record.thread != thread or "Job data is not available" not in str(record.msg)

    logger.addFilter(passes)
    try:
        yield
    finally:
        logger.removeFilter(passes)
