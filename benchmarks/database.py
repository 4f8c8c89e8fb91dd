"""The time to save a run with many results, beside the stock LocalExperimentService."""

import tempfile
from pathlib import Path

from qiskit_experiments.database_service import LocalExperimentService, Qubit
from qiskit_experiments.framework import ExperimentData
from systems import Checks, seconds
from uncertainties import ufloat

from qiskit_spam_qns import SQLiteExperimentService


def save_seconds(service, results):
    data = ExperimentData(service=service, verbose=False)
    data.experiment_type = "Benchmark"
    for index in range(results):
        value = ufloat(1e-4 + index * 1e-9, 1e-6)
        data.add_analysis_results(name="T1", value=value, components=[Qubit(index % 100)], unit="s")
    return seconds(lambda: data.save(suppress_errors=False))


if __name__ == "__main__":
    check = Checks()
    with tempfile.TemporaryDirectory() as folder:
        ours = save_seconds(SQLiteExperimentService(Path(folder, "small.sqlite")), 1000)
        tenfold = save_seconds(SQLiteExperimentService(Path(folder, "large.sqlite")), 10_000)
        peer = save_seconds(LocalExperimentService(db_dir=str(Path(folder, "stock"))), 1000)
    check("seconds to save 1,000 results", ours)
    check("seconds with LocalExperimentService", peer)
    check("speed-up", peer / ours, low=8)
    check("time for ten times the results, as a ratio", tenfold / ours, high=15)
    check.exit()
