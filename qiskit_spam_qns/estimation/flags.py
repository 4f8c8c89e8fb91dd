"""Why a result is marked bad, and what to do about it."""

# A sound run meets about five families of tests. Each may raise a false flag in this share of runs.
FALSE_ALARM = 0.003

MIN_PHASE = 10.0
"""|Ω| t ≫ 1 is taken to hold above this many radians."""
MAX_RATE_RATIO = 0.1
"""R ≪ |Ω| is taken to hold below this ratio."""

OSCILLATING = (
    "the curve oscillates or swings: check the qubit's frequency and the drive's calibration, "
    "or drive faster than the slow noise"
)
GAUSSIAN = (
    "the decay is not exponential (Gaussian or stretched): noise that is slow or strong has no "
    "single rate here; drive faster, or use shorter times"
)
OUTLIER = "a point is an outlier: run this setting again, or remove the row"
SCATTERED = (
    "the curve does not follow the model, and scatters far beyond shot noise: check the qubit's "
    "stability and run it again"
)
STUCK = (
    "the curve is stuck, or starts far from the other curves: check its preparation and readout, "
    "and run it again"
)
DECAYED = (
    "no contrast is left at the shortest time (fully decayed, or stuck): use shorter times, "
    "and check the preparation"
)
UNRESOLVED = (
    "one preparation alone does not fix this rate: use times from well below to well above 1/R, "
    "or add the opposite preparation"
)
NO_INTERCEPT = "the curves do not fix the intercept α: add shorter times, or more shots"
NO_COMMON_INTERCEPT = (
    "most curves are bad or need an intercept of their own, so α and δ are not the readout's: "
    "drive faster, and check the readout's stability"
)
TILTED = "the qubit's detuning is not small against the drive: recalibrate it, or drive faster"
NO_TRANSVERSE_DRIFT = (
    "a z drive at this frequency has one preparation, so relaxation cannot be told from quantum "
    "dephasing: add the opposite preparation"
)
TOO_SHORT = "|Ω| t ≫ 1 fails: use longer times or a higher frequency"
TOO_SLOW = "R ≪ |Ω| fails, so the drive does not lock the qubit: use a higher frequency"
NOT_LINEAR = "R t ≪ 1 fails, which biases the linear δ and quantum spectra: use method='joint'"
NEGATIVE = "unphysical: the spectrum is significantly negative; check for drift, and any t1 given"
TOO_QUANTUM = (
    "unphysical: |S⁻| is significantly above S⁺, so one side is negative. α_SP is probably lower "
    "than assumed: give alpha_sp, or run a robust protocol with measure_preparation"
)
IMPOSSIBLE_READOUT = "unphysical: α_M + |δ| is significantly above 1; check alpha_sp"
SWAPPED = "α is negative: the outcomes or the preparations are swapped; check count_0 and prep"
