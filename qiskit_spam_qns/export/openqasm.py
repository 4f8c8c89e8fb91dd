"""An experiment as OpenQASM 3 programs with OpenPulse ``defcal`` blocks."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd
from tqdm.auto import tqdm

from qiskit_spam_qns import checks
from qiskit_spam_qns.amplitude_map import AmplitudeMap
from qiskit_spam_qns.drives.circuits import CircuitPlan
from qiskit_spam_qns.estimation.pairs.table import COUNTS
from qiskit_spam_qns.experiments.base import DeviceExperiment
from qiskit_spam_qns.experiments.jobs import check_size
from qiskit_spam_qns.export.dialects import DIALECTS
from qiskit_spam_qns.files.writing import replace_files


def export_openqasm(
    experiment: DeviceExperiment,
    folder: str | PathLike[str],
    *,
    shots: int = 2000,
    include: str = "gates.inc",
    flux: AmplitudeMap | None = None,
    dt: float = 1e-9,
    dialect: str = "openpulse",
) -> Path:
    """Write one program a circuit, and ``counts.csv``, whose ``count_0`` is yours to fill in.

    With the run option ``meas_level=1``, the table has ``I`` and ``Q`` in its place, and for a
    pair of qubits ``count_00`` to ``count_11``.

    Args:
        experiment: One of this package's. x pulses need its option ``calibration``.
        folder: A new or empty folder.
        shots: For the counts table.
        include: The lab's own file. It declares the frames ``q0_drive`` (and ``q0_flux`` for a
            z drive, likewise for other qubits), and defines ``sx``, ``x``, ``rz`` and ``measure``.
            LabOne Q reads no such file.
        flux: The map from an amplitude on the flux frame to the shift of the qubit's frequency.
        dt: The sample time in seconds, if the experiment's backend has none.
        dialect: ``"openpulse"``, ``"pyqasm"`` or ``"laboneq"``: who will read the programs.

    Returns:
        The path of the counts table.
    """
    checks.extra("oqpy", "openpulse")
    if dialect not in DIALECTS:
        raise ValueError(f"dialect must be one of {', '.join(DIALECTS)}, not {dialect!r}.")
    if not isinstance(experiment, DeviceExperiment):
        raise TypeError("Only this package's experiments export; export a composite's one by one.")
    folder = Path(folder)
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty, and may hold counts; choose a new folder.")
    checks.count("shots", shots)
    blueprint = experiment.blueprint(dt=checks.positive("dt", dt))
    plans, dt = blueprint.plans, blueprint.devices[0].dt or dt
    check_size(plans, all_at_once=False)
    _check_pulses(experiment, plans, flux)

    signals = experiment.run_options.get("meas_level", 2) == 1
    pairs = "prep_a" in plans[0].rows[0]
    blanks: dict[str, str | int] = dict.fromkeys(COUNTS, "")
    if not pairs:
        blanks = {"shots": shots} | dict.fromkeys(("I", "Q") if signals else ("count_0",), "")
    planned = experiment.experiment_options.get("planned")

    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for index, plan in enumerate(tqdm(plans, "Exporting", delay=3, leave=False)):
        name = f"circuit_{index:05d}.qasm"
        program = DIALECTS[dialect](include, flux, dt).write(blueprint.build(plan))
        (folder / name).write_text(program, encoding="utf-8")
        for qubit, setting in zip(experiment.physical_qubits, plan.rows, strict=False):
            label = {} if pairs else {"qubit": qubit}  # a pair's row names its own
            rows.append({"program": name, **label, **setting, **blanks})
    if planned and planned["pilot"]:
        pilot = pd.DataFrame({"qubit": rows[0]["qubit"], **planned["pilot"]}).assign(
            program="pilot"
        )
        rows += pilot.to_dict("records")
    table = pd.DataFrame(rows)
    last = list(blanks)
    text = table[[*table.columns.drop(last), *last]].to_csv(index=False)
    replace_files({folder / "counts.csv": text.encode()})
    return folder / "counts.csv"


def _check_pulses(
    experiment: DeviceExperiment, plans: Sequence[CircuitPlan], flux: AmplitudeMap | None
) -> None:
    if experiment.experiment_options.get("measure_preparation"):
        raise ValueError(
            "Repeated readouts do not fit the counts table: export StatePreparationError apart."
        )
    for name, *values in {op for p in plans for lane in p.lanes for ops, _ in lane for op in ops}:
        if name == "x_drive":
            raise ValueError("x pulses need amplitudes: set the experiment's option calibration.")
        if name == "z_drive" and (flux is None or experiment.num_qubits > 1):
            raise ValueError(
                "A z pulse must really shift the qubit, and shift_frequency does not. Give flux "
                "(for one qubit at a time), or set z_drive to 'pairs' or 'virtual'."
            )
        if name == "z_drive" and flux:
            flux.amplitude(values[0])
