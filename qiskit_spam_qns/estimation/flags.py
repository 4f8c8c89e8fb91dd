"""Why a result is marked bad, and what to do about it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from qiskit_spam_qns.estimation.curves import Curve

# A sound run meets about five families of tests. Each may raise a false flag in this share of runs.
FALSE_ALARM = 0.003
Label = int | str
"""What a user knows a row by: a file's line, or a DataFrame's index."""


@dataclass(frozen=True)
class Flag:
    """Why a number is bad.

    Attributes:
        code: A name for programs, such as ``"outlier"``. It is the same in every release.
        cause: What was found.
        advice: What to do about it.
        curve: The curve at fault, with its ``kind`` and ``frequency``; None if it is no one curve.
        rows: The labels of the rows of the counts table that are at fault, if only some are.
    """

    code: str
    cause: str
    advice: str
    curve: Curve | None = None
    rows: tuple[Label, ...] = ()

    def on(self, curve: Curve) -> Flag:
        """Return this flag for one curve, with the advice that suits its kind."""
        kind = "calibration" if curve.calibrates else curve.kind
        return replace(self, curve=curve, advice=_ADVICE.get((kind, self.code), self.advice))

    @property
    def text(self) -> str:
        """The cause and the advice."""
        has_colon = ":" in self.cause.rpartition(". ")[2]
        return f"{self.cause}{';' if has_colon else ':'} {self.advice}"

    def __str__(self) -> str:
        return f"{self.curve}: {self.text}" if self.curve else self.text


def name_rows(rows: Sequence[Label]) -> str:
    """Return a few rows' labels in words."""
    more = f" and {len(rows) - 6} more" if len(rows) > 6 else ""
    return f"row{'s' * (len(rows) > 1)} {'; '.join(map(str, rows[:6]))}{more}"


def reason(flags: Iterable[Flag]) -> str:
    """Return a number's flags as one text, which is empty if it has none."""
    return " | ".join(dict.fromkeys(map(str, flags)))


OSCILLATING = Flag(
    "oscillating",
    "the curve oscillates or swings",
    "check the qubit's frequency and the drive's calibration, or drive faster than the slow noise",
)
GAUSSIAN = Flag(
    "not_exponential",
    "the decay is not exponential (Gaussian or stretched): noise that is slow or strong has no "
    "single rate here",
    "drive faster, or use shorter times",
)
SATURATING = Flag(
    "saturating",
    "the qubit polarises faster at first than later, as when its bath saturates, so these rates "
    "are too low",
    "use shorter times, and look for a defect coupled to the qubit",
)
OUTLIER = Flag("outlier", "a point is an outlier", "run this setting again, or remove the row")
SCATTERED = Flag(
    "scattered",
    "the curve does not follow the model, and scatters far beyond shot noise",
    "check the qubit's stability and run it again",
)
STUCK = Flag(
    "stuck",
    "the curve is stuck, or starts far from the other curves",
    "check its preparation and readout, and run it again",
)
DECAYED = Flag(
    "decayed",
    "no contrast is left at the shortest time (fully decayed, or stuck)",
    "use shorter times, and check the preparation",
)
UNRESOLVED = Flag(
    "unresolved",
    "one preparation alone does not fix this rate",
    "use times from well below to well above 1/R, or add the opposite preparation",
)
NO_INTERCEPT = Flag(
    "no_intercept", "the curves do not fix the intercept α", "add shorter times, or more shots"
)
NO_COMMON_INTERCEPT = Flag(
    "no_common_intercept",
    "most curves are bad or need an intercept of their own, so α and δ are not the readout's",
    "check the readout's stability, and run x drives faster",
)
TILTED = Flag(
    "tilted",
    "the qubit's detuning is not small against the drive",
    "recalibrate it, or drive faster",
)
TOO_STRONG = Flag(
    "too_strong",
    "the drive is not small against the anharmonicity, so the third level takes part",
    "use a lower frequency",
)
NO_TRANSVERSE_DRIFT = Flag(
    "no_transverse_drift",
    "a z drive at this frequency has one preparation, so relaxation cannot be told from quantum "
    "dephasing",
    "add the opposite preparation",
)
TOO_SHORT = Flag("too_short", "|Ω| t ≫ 1 fails", "use longer times or a higher frequency")
TOO_SLOW = Flag(
    "too_slow", "R ≪ |Ω| fails, so the drive does not lock the qubit", "use a higher frequency"
)
NOT_LINEAR = Flag(
    "not_linear",
    "R t ≪ 1 fails, which biases the linear δ and quantum spectra",
    "use method='joint'",
)
NEGATIVE = Flag(
    "negative",
    "unphysical: the spectrum is significantly negative",
    "check for drift, and any t1 given",
)
TOO_QUANTUM = Flag(
    "too_quantum",
    "unphysical: |S⁻| is significantly above S⁺, so one side is negative. α_SP is probably lower "
    "than assumed",
    "give alpha_sp, or run a robust protocol with measure_preparation",
)
IMPOSSIBLE_READOUT = Flag(
    "impossible_readout", "unphysical: α_M + |δ| is significantly above 1", "check alpha_sp"
)
SWAPPED = Flag(
    "swapped",
    "α is negative: the outcomes or the preparations are swapped",
    "check count_0 and prep",
)
CONTRADICTED = Flag(
    "contradicting_readouts",
    "the third readout contradicts independent, non-destructive readout (leakage, or a resonator "
    "that still rings), so α_SP is not reliable",
    "raise the experiment option readout_wait",
)
IMPOSSIBLE_PREPARATION = Flag(
    "impossible_preparation",
    "the repeated readouts give no physical α_SP",
    "check the readout's calibration",
)
PAIR_MISFIT = Flag(
    "pair_misfit",
    "the pair's curves do not follow the model",
    "check the order of the counts' digits, the bases' signs, alpha_sp, and the drives' stability",
)
MISMATCHED = Flag(
    "mismatched",
    "the two drives differ so much that the cross-spectrum is vague",
    "trim one drive's gain",
)
STRONG_ZZ = Flag("strong_zz", "ZZ is not small beside the frequency", "drive faster")
ALIASED = Flag(
    "aliased",
    "another exchange or mismatch fits these times as well",
    "add shorter times, and space them unevenly",
)
NO_OWN_NOISE = Flag(
    "no_own_noise",
    "a qubit's own dephasing is not resolved from zero, so the coherence has no upper bound",
    "use more shots, or read the cross-spectrum itself",
)
TOO_COHERENT = Flag(
    "too_coherent",
    "unphysical: the coherence is significantly above 1",
    "check alpha_sp, and any t1 given",
)

_AGAIN = "run it again, or leave it out with self_calibrate=False"
# A faster drive helps an x curve only.
_ADVICE = {
    ("z", OSCILLATING.code): (
        "check the preparation and the readout, and look for a defect coupled to the qubit"
    ),
    ("z", GAUSSIAN.code): "check whether T1 is steady, or use shorter times",
    ("aligned", OSCILLATING.code): "check the qubit's frequency, or use an echo",
    ("aligned", GAUSSIAN.code): "use an echo, or shorter times",
    ("calibration", OSCILLATING.code): _AGAIN,
    ("calibration", GAUSSIAN.code): _AGAIN,
    ("calibration", DECAYED.code): "the gates err far more than is listed; recalibrate them",
}
