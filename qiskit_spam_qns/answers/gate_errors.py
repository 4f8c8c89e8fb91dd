"""What the gates may have added, in a run that did not measure that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_spam_qns.estimation.spectra.windows import gate_error_rate
from qiskit_spam_qns.result import QNSResult

# For each train, the spectrum that takes up its decay, and with what share
_TAKEN_UP = {
    "sx": ("dephasing_classical", 1.0),
    "rx": ("dephasing_classical", 1.0),
    "pairs": ("transverse_classical", 0.5),
}
_SYMBOLS = {"dephasing_classical": "S⁺", "transverse_classical": "T⁺"}


class Bias(NamedTuple):
    """The most that the listed gate error adds to a spectrum: in 1/s, and in error bars."""

    rate: float
    sigmas: float


def uncalibrated(result: QNSResult) -> bool:
    """Whether a run drove with gates, and did not measure their errors."""
    return "gate_decay" not in result and bool(result.counts["train"].isin(list(_TAKEN_UP)).any())


def gate_biases(result: QNSResult) -> dict[str, Bias]:
    """Return the spectra in which the listed gate error exceeds a good point's error bar."""
    if not uncalibrated(result):
        return {}
    biases: dict[str, Bias] = {}
    settings = result.counts[["train", "frequency", "period", "gate_error"]].drop_duplicates()
    for train, frequency, period, error in settings.itertuples(index=False):
        name, share = _TAKEN_UP.get(train, ("", 0.0))
        if name not in result:
            continue
        spectrum = result[name]
        point = np.abs(spectrum.frequencies - frequency).argmin()
        if spectrum.good[point]:
            rate = share * gate_error_rate(train, period, error)
            most = biases.get(name, Bias(0.0, 0.0))
            sigmas = rate / spectrum.errors[point]
            biases[name] = Bias(max(rate, most.rate), max(sigmas, most.sigmas))
    return {name: bias for name, bias in biases.items() if bias.sigmas > 1}


def gate_warning(biases: dict[str, Bias]) -> str:
    """Say how large the biases are, and how to remove them."""
    sizes = " and ".join(
        f"up to {bias.rate / 1e3:.3g} /ms to {_SYMBOLS[name]} ({bias.sigmas:.1f} error bars)"
        for name, bias in biases.items()
    )
    return (
        f"Gate errors are not subtracted. Going by the listed error, they add {sizes}, and pass "
        "for noise in all that follows. A run with the option self_calibrate=True, the default of "
        "the robust protocols, removes them."
    )
