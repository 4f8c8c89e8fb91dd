"""What a reader must know about a result, beyond its flags."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from uncertainties import UFloat

from qiskit_spam_qns.estimation.corrections.chain import Corrected
from qiskit_spam_qns.estimation.decays import Decays
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.single_run import Run
from qiskit_spam_qns.estimation.spectra.windows import gate_error_rate
from qiskit_spam_qns.table import column


def write_notes(
    runs: dict[str, Run], decays: Decays, method: str, t1: float | UFloat | None
) -> list[str]:
    """Return the assumptions and corrections behind a result, a sentence or two each."""
    before = {label: list(_on_the_fit(run.fit, method)) for label, run in runs.items()}
    after = {label: list(_on_the_drives(run)) for label, run in runs.items()}
    notes = [*_by_run(before), *_on_the_transverse_spectra(decays, t1), *_by_run(after)]
    if len(runs) > 1:
        notes.append(
            f"Each of the {len(runs)} runs has its own SPAM and calibration, which result.runs "
            "lists; the single numbers here are their means."
        )
    return notes


def _by_run(notes: dict[str, list[str]]) -> Iterator[str]:
    """Yield each note once, with its run's name unless it holds for all."""
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        labels = [label for label, own in notes.items() if note in own]
        yield note if len(labels) == len(notes) else f"Run {', '.join(labels)}: {note}"


def _on_the_drives(run: Run) -> Iterator[str]:
    if not any(curve.amplitude for curve in run.fit.points.curves):
        yield from _on_the_detuning(run.fit, run.corrected)
        yield from _on_the_gates(run.fit, run.table, run.corrected)
        yield from _on_the_third_level(run.corrected)
        yield from _on_saturation(run.fit, run.corrected.decays)
    if (longest := run.fit.points.time.max()) > 0.02:
        yield f"The longest time is {longest:g} s: check that times are in seconds."


def _on_the_fit(fit: Fit, method: str) -> Iterator[str]:
    points = fit.points
    yield from fit.notes
    if method == "standard":
        yield "The standard method corrects no SPAM error: rates are high by −ln α / T."
    if (high := points.excess.max()) > 1:
        subject = "counts scatter more than binomially"
        subject = "signal scatters more than its errors say" if points.analog else subject
        reach = "" if high == points.excess.min() else "up to "
        yield (
            f"The {subject}, with {reach}{high:.1f} times the variance; "
            f"the errors are widened by {reach}a factor {np.sqrt(high):.2f}."
        )
    if points.analog:
        noise = ", and its noise is taken from the residuals" * points.unknown_noise
        yield f"The signal's gain and offset are fitted{noise}. It gives no α_M or δ."
    freedom = fit.freedom.sum()
    if points.analog and not points.unknown_noise and freedom > 4 and fit.chisq.sum() < freedom / 9:
        yield (
            "The signal scatters far less than its errors. If they are the spread of single "
            "shots, divide them by the root of the shots, or leave them out."
        )
    if not points.paired.all():
        yield (
            "Curves with one preparation are fitted with a free amplitude and offset, and give "
            "no quantum spectrum."
        )


def _on_the_transverse_spectra(decays: Decays, t1: float | UFloat | None) -> Iterator[str]:
    kinds = decays.kinds
    if any(math.isinf(curve.amplitude) for curve in decays.curves):
        yield "The table gives no frequency, so there are rates but no spectrum."
    elif any(curve.amplitude for curve in decays.curves):
        yield "These are rates against amplitude. For spectra, give an AmplitudeMap as calibration."
    elif "z" not in kinds:
        yield (
            "Without z drives, S⁺ includes 1/(2 T1), and S₀₀ half of that; give t1 to subtract it."
            if t1 is None
            else "1/(2 T1) is subtracted from S⁺, taking the transverse spectra as flat."
        )
    elif t1 is not None:
        yield "t1 is not used: the z drives measure the transverse spectra."
    if set(decays.frequencies[kinds == "z"]) == {0.0} and "x" in kinds:
        yield (
            "The transverse spectra are measured at offset 0 only, so the dephasing spectrum "
            "takes them as flat. z_drive='pairs' or 'pulse' resolves them."
        )


def _on_saturation(fit: Fit, decays: Decays) -> Iterator[str]:
    """Say where a saturation too mild for a flag would exceed a rate's error."""
    rates, drifts, span = decays.rates, decays.drifts, fit.points.span
    pull = np.abs(drifts.values)
    # A lone defect lowers the rate by up to half the polarisation that the qubit gains from it.
    bias = pull * -np.expm1(-np.maximum(rates.values, 0) * span) / 2
    exposed = (
        (decays.kinds == "x") & rates.good & (pull > 4 * drifts.errors) & (bias > rates.errors)
    )
    if exposed.any():
        worst = np.flatnonzero(exposed)[bias[exposed].argmax()]
        yield (
            f"The quantum noise, most of all at {abs(decays.frequencies[worst]) / 1e6:.3g} MHz, is "
            "taken not to saturate. One long-lived defect would, and can lower the spectra beyond "
            "their errors without a flag; a run with times half as long would tell."
        )


def _on_the_detuning(fit: Fit, corrected: Corrected) -> Iterator[str]:
    points, tilt = fit.points, corrected.tilt
    locked = np.abs(fit.decays.frequencies[(fit.decays.kinds == "x") & points.paired])
    if locked.size and tilt is None:
        yield "A detuning Δ of the qubit would add −Δ/(f T1) to S⁻; that is not corrected here."
    elif locked.size and tilt and abs(tilt.detuning) > 0.02 * locked.min():
        cause = ", or its gates' phases err as if it were" * points.calibrated
        yield (
            f"The qubit is detuned by {tilt.detuning / 1e3:.3g} kHz{cause}; the spectra allow for "
            "that."
        )
    echoed = np.array([bool(curve.echo) for curve in points.curves])
    if (points.aligned & ~echoed & (points.total(points.reads_y) == 0)).any():
        yield "The frame-aligned series is not read in y, so a detuning biases S₀₀(0)."
    if echoed.any():
        # An echo of length t samples 1/(2t), and the times near 1/R weigh most.
        time = min(1 / max(fit.decays.rates.values[echoed].mean(), 1e-9), points.span[echoed].max())
        yield (
            f"dephasing_dc is from an echo: it is the spectrum near {0.5e-3 / time:.2g} kHz, and "
            "leaves out noise that is slower."
        )


def _on_the_gates(fit: Fit, table: pd.DataFrame, corrected: Corrected) -> Iterator[str]:
    sweep = table[column(table, "calibrates") == ""] if fit.points.calibrated else table
    if sweep["train"].isin(["sx", "pairs"]).any():
        yield (
            "Gate trains also sample frequencies outside the measured band. The spectra are taken "
            "as flat there, to within 60 %, and the errors include that."
        )
    trains = set(zip(*(sweep[n].tolist() for n in ("train", "period", "gate_error")), strict=True))
    if corrected.gates:
        rates = corrected.gates.rates[fit.decays.kinds != "fold"]
        most = rates[int(np.abs(rates.values).argmax())]
        yield (
            f"The gates were measured to add up to {most.value:.0f} ± {most.error:.0f} /s to the "
            "rates. That is subtracted, and its error is in the error bars."
        )
    elif added := max(gate_error_rate(*train) for train in trains):
        yield (
            f"Gate errors add up to {added:.3g} /s to the rates, going by the backend's listed "
            "errors. That is neither subtracted nor in the error bars."
        )
    if corrected.leakage is not None:
        yield "The drives leak to a level that reads as 1; the spectra allow for that."


def _on_the_third_level(corrected: Corrected) -> Iterator[str]:
    if corrected.anharmonicity:
        size = corrected.anharmonicity / 1e6
        yield f"x pulses are corrected for a third level, with an anharmonicity of {size:g} MHz."
    elif corrected.third_level_matters.any():
        lowest = np.abs(corrected.decays.frequencies[corrected.third_level_matters]).min()
        yield (
            f"On a transmon, the third level can move the points from {lowest / 1e6:.3g} MHz up by "
            "more than their errors, and pass for quantum noise. Give anharmonicity to correct it."
        )
