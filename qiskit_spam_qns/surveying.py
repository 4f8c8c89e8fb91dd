"""A survey: scan a band, look closer at what shows, and tell a defect from dephasing there."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping, Sequence

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import ExperimentData, ExperimentService

from qiskit_spam_qns import checks
from qiskit_spam_qns.answers.findings import findings
from qiskit_spam_qns.api import result_of
from qiskit_spam_qns.experiments.survey_steps import Surveyor


def survey(
    backend: Backend,
    qubit: int,
    band: Sequence[float],
    *,
    device_time: float,
    resolution: float | None = None,
    service: ExperimentService | None = None,
    sampler: BaseSamplerV2 | None = None,
    progress: bool = True,
    experiment_options: Mapping[str, object] | None = None,
    analysis_options: Mapping[str, object] | None = None,
    **run_options: object,
) -> ExperimentData:
    """Find a qubit's noise in a band, within a budget of device time.

    It scans the band, adds frequencies where it sees a peak, and only there runs the z drives that
    tell a defect from dephasing. Each of its four rounds is a run of its own, and waits for the one
    before. If it is interrupted, or a round fails, it warns and returns the rounds that are done.

    Args:
        backend: Where to run. It must list the qubit's T1 or T2.
        qubit: The physical qubit.
        band: The lowest and the highest Rabi frequency, in Hz.
        device_time: The seconds to spend at most, as ``device_time()`` counts them.
        resolution: The width in Hz of the narrowest line to look for. By default a sixteenth of the
            band.
        service: A database in which to store the survey after each round.
        sampler: As for an experiment's ``run``.
        progress: Whether to say what each round does, and at last the findings, on standard error.
        experiment_options: Such as ``x_drive``, ``calibration`` or ``measure_preparation``.
        analysis_options: Such as ``alpha_sp`` or ``anharmonicity``.
        run_options: Such as ``rep_delay``.

    Returns:
        One run that holds every round's counts, for :func:`result_of` and :func:`findings`.
    """
    if "shots" in run_options:
        raise ValueError("A survey chooses its shots; give it device_time alone.")
    surveyor = Surveyor(
        backend, qubit, band, checks.positive("device_time", device_time), resolution
    )
    surveyor.experiment.set_experiment_options(**(experiment_options or {}))
    surveyor.experiment.analysis.set_options(**(analysis_options or {}))
    surveyor.experiment.set_run_options(**run_options)

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr, flush=True)

    done: ExperimentData | None = None
    while True:
        step = None
        try:
            if not (
                step := surveyor.next_round(None if done is None else result_of(done), sampler)
            ):
                break
            say(step.description)
            data = step.experiment.run(sampler=sampler, service=service)
            result_of(data)  # waits, and raises if there is no result
        except (KeyboardInterrupt, Exception) as error:
            if done is None:
                raise
            unfinished = step and step.experiment.last_run
            done.metadata["unfinished_job_ids"] = list(getattr(unfinished, "job_ids", []))
            warnings.warn(
                f"The survey stopped in round {surveyor.rounds} ({error!r}). The rounds before it "
                "are returned, and its own jobs are in metadata['unfinished_job_ids'].",
                stacklevel=2,
            )
            break
        if done is not None:
            earlier = done.metadata.get("earlier_job_ids", [])
            data.metadata["earlier_job_ids"] = [*earlier, *done.job_ids]
            data.metadata["device_time"] += done.metadata["device_time"]
        if service is not None:
            _store(service, data, done)
        done = data
    assert done is not None
    if progress:
        say(f"{surveyor.spent:.3g} s of {device_time:g} s are spent.\n{findings(done)}")
    return done


def _store(
    service: ExperimentService, data: ExperimentData, earlier: ExperimentData | None
) -> None:
    """Save a round, and then drop the one before, whose counts it holds too."""
    data.tags = ["survey"]
    try:
        data.save(suppress_errors=False)
        if earlier is not None:
            service.delete_experiment(earlier.experiment_id)
    except Exception as error:  # the paid rounds are still in memory
        warnings.warn(f"The survey goes on, but could not be stored: {error}", stacklevel=3)
