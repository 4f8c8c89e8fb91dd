"""What a reader must know about a result, beyond its flags."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from uncertainties import UFloat

from qiskit_spam_qns.estimation.corrections.chain import Corrected
from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.spectra.windows import gate_error_rate
from qiskit_spam_qns.table import column


def write_notes(
    fit: Fit, table: pd.DataFrame, method: str, t1: float | UFloat | None, corrected: Corrected
) -> list[str]:
    """Return the assumptions and corrections behind a fit, a sentence or two each."""
    notes = [
        *_on_the_fit(fit, method),
        *_on_the_transverse_spectra(fit, t1),
        *_on_the_detuning(fit, corrected),
        *_on_the_gates(fit, table, corrected),
        *_on_the_third_level(corrected),
    ]
    if (longest := fit.points.time.max()) > 0.02:
        notes.append(f"The longest time is {longest:g} s: check that times are in seconds.")
    return notes


def _on_the_fit(fit: Fit, method: str) -> Iterator[str]:
    points = fit.points
    yield from fit.notes
    if method == "standard":
        yield "The standard method corrects no SPAM error: rates are high by −ln α / T."
    if (high := points.excess.max()) > 1:
        reach = "" if high == points.excess.min() else "up to "
        yield (
            f"The counts scatter more than binomially, with {reach}{high:.1f} times the variance; "
            f"the errors are widened by {reach}a factor {np.sqrt(high):.2f}."
        )
    if not points.paired.all():
        yield (
            "Curves with one preparation are fitted with a free amplitude and offset, and give "
            "no quantum spectrum."
        )


def _on_the_transverse_spectra(fit: Fit, t1: float | UFloat | None) -> Iterator[str]:
    kinds = fit.decays.kinds
    if "z" not in kinds:
        yield (
            "Without z drives, S⁺ includes 1/(2 T1), and S₀₀ half of that; give t1 to subtract it."
            if t1 is None
            else "1/(2 T1) is subtracted from S⁺, taking the transverse spectra as flat."
        )
    elif t1 is not None:
        yield "t1 is not used: the z drives measure the transverse spectra."
    if set(fit.decays.frequencies[kinds == "z"]) == {0.0} and "x" in kinds:
        yield (
            "The transverse spectra are measured at offset 0 only, so the dephasing spectrum "
            "takes them as flat. z_drive='pairs' or 'pulse' resolves them."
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
