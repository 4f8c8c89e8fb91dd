"""What a reader must know about a result, beyond its flags."""

from __future__ import annotations

import numpy as np
import pandas as pd
from uncertainties import UFloat

from qiskit_spam_qns.estimation.fitting.fit import Fit
from qiskit_spam_qns.estimation.quantity import Quantity
from qiskit_spam_qns.estimation.spectra.windows import gate_error_rate


def write_notes(
    fit: Fit, table: pd.DataFrame, method: str, t1: float | UFloat | None, detuning: Quantity | None
) -> list[str]:
    """Return the assumptions and corrections behind a fit, a sentence or two each."""
    points = fit.points
    kinds = {curve.kind for curve in points.curves}
    offsets = {curve.frequency for curve in points.curves if curve.kind == "z"}
    notes = list(fit.notes)
    if method == "standard":
        notes.append("The standard method corrects no SPAM error: rates are high by −ln α / T.")
    if (high := points.excess.max()) > 1:
        reach = "" if high == points.excess.min() else "up to "
        notes.append(
            f"The counts scatter more than binomially, with {reach}{high:.1f} times the variance; "
            f"the errors are widened by {reach}a factor {np.sqrt(high):.2f}."
        )
    if not points.paired.all():
        notes.append(
            "Curves with one preparation are fitted with a free amplitude and offset, and give "
            "no quantum spectrum."
        )
    if "z" not in kinds:
        notes.append(
            "Without z drives, S⁺ includes 1/(2 T1), and S₀₀ half of that; give t1 to subtract it."
            if t1 is None
            else "1/(2 T1) is subtracted from S⁺, taking the transverse spectra as flat."
        )
    elif t1 is not None:
        notes.append("t1 is not used: the z drives measure the transverse spectra.")
    if offsets == {0.0} and "x" in kinds:
        notes.append(
            "The transverse spectra are measured at offset 0 only, so the dephasing spectrum "
            "takes them as flat. z_drive='pairs' or 'pulse' resolves them."
        )
    locked = [
        abs(c.frequency)
        for c, both in zip(points.curves, points.paired, strict=True)
        if c.kind == "x" and both
    ]
    if locked and detuning is None:
        notes.append(
            "A detuning Δ of the qubit would add −Δ/(f T1) to S⁻; that is not corrected here."
        )
    elif locked and detuning is not None:
        # Under a z pulse, half of what was measured is the value, and the other half its error.
        seen = detuning.value + np.sign(detuning.value) * detuning.error
        if abs(seen) > 0.02 * min(locked):
            notes.append(
                f"The qubit is detuned by {seen / 1e3:.3g} kHz; the spectra allow for that."
            )
    if (points.aligned & (points.total(points.reads_y) == 0)).any():
        notes.append("The frame-aligned series is not read in y, so a detuning biases S₀₀(0).")
    if table["train"].isin(["sx", "pairs"]).any():
        notes.append(
            "Gate trains also sample frequencies outside the measured band. The spectra are taken "
            "as flat there, to within 60 %, and the errors include that."
        )
    trains = zip(*(table[name].tolist() for name in ("train", "period", "gate_error")), strict=True)
    if added := max(gate_error_rate(*train) for train in set(trains)):
        notes.append(
            f"Gate errors add up to {added:.3g} /s to the rates, going by the backend's listed "
            "errors. That is neither subtracted nor in the error bars."
        )
    if (longest := points.time.max()) > 0.02:
        notes.append(f"The longest time is {longest:g} s: check that times are in seconds.")
    return notes
