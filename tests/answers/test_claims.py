"""A line, a power law, quantum noise or a temperature is stated only when the data establish it."""

import re
from dataclasses import replace

import answers
import numpy as np
import pytest
from systems import FREQUENCIES, TIMES, draw_counts, exact_table, sweep

from qiskit_spam_qns import (
    Lorentzian,
    QNSResult,
    RobustMultiAxisQNS,
    RobustSingleAxisQNS,
    SimulatedBackend,
    SimulatedQubit,
    Spectrum,
    White,
    analyze,
    bath_temperature,
    compare_runs,
    findings,
    fit_noise_model,
    quantumness,
    qubit_temperature,
)
from qiskit_spam_qns.answers.components import fit_components
from qiskit_spam_qns.estimation.quantity import SHOT_NOISE, Quantity

SHORT = TIMES[::3]


def measure(qubit, rng, frequencies=FREQUENCIES, *arguments, **options):
    return answers.runs(qubit, 1, rng, frequencies, SHORT, *arguments, **options)[0]


def fit(values, covariance, frequencies=FREQUENCIES):
    points = Spectrum("dephasing_classical", frequencies, values, covariance, [""] * len(values))
    return fit_components(points, covariance)


def with_numbers(result, **numbers):
    """Return a result with these further single numbers, and no other that calibrates gates."""
    kept = {n: q for n, q in result._found.quantities.items() if n not in ("gate_decay", "leakage")}
    added = {n: Quantity(np.array([value])) for n, value in numbers.items()}
    width = next(iter(kept.values())).loadings[SHOT_NOISE].shape[1]
    errors = {SHOT_NOISE: np.full((1, width), 1e-6)}
    added = {name: replace(number, loadings=errors) for name, number in added.items()}
    return QNSResult(replace(result._found, quantities=kept | added))


@pytest.mark.parametrize("qubit", [answers.ROLL_OFF, answers.SLOPE])
def test_a_trend_is_unresolved_structure(qubit, rng):
    results = answers.runs(qubit, 8, rng, FREQUENCIES, SHORT, RobustSingleAxisQNS)
    for result in results:
        part = fit_noise_model(result).components["dephasing"]
        assert part.unresolved and not part.lines and not part.power_law
        assert part.white_limit > 500 + 1400  # the white level, and the qubit's own decay
    assert re.search("white under .*\n.*unresolved structure", findings(results[0]))


def test_a_common_error_makes_no_line_and_hides_none(rng):
    common = 1500 * np.sin(FREQUENCIES / 1.2e6)  # a hump, which would pass for a line
    covariance = 80**2 * np.eye(14) + np.outer(common, common)
    for values in rng.multivariate_normal(np.full(14, 4000), covariance, 20):
        assert not fit(values, covariance).lines
    real = Lorentzian(2500, 2.2e6, 0.6e6).spectrum(FREQUENCIES)
    (line,) = fit(rng.multivariate_normal(4000 + real, covariance), covariance).lines
    assert abs(line.height.n - 2500) < 3 * line.height.s < 600


def test_a_real_line_is_found_at_its_size(rng):
    results = answers.runs(answers.LINE, 10, rng, FREQUENCIES, SHORT, gates="rx")
    found = answers.line_pulls(results)
    assert len(found) == 10 and np.sqrt(np.mean(found**2)) < 1.5


def test_one_high_point_is_no_line():
    part = fit(2000 + 3000 * (np.arange(14) == 6), 100**2 * np.eye(14))
    assert not part.lines and [left.frequency for left in part.unresolved] == [FREQUENCIES[6]]


def test_quantum_noise_on_one_point_of_a_train_is_still_seen(rng):
    result = measure(answers.LINE, rng, np.linspace(0.25e6, 3.5e6, 6), gates="sx")
    assert quantumness(result).asymmetric


@pytest.mark.parametrize("protocol", [RobustMultiAxisQNS, RobustSingleAxisQNS])
def test_a_defect_is_not_called_quantum_dephasing(protocol, rng):
    result = measure(answers.with_defect(2e4), rng, FREQUENCIES, protocol, gates="rx")
    test, text = quantumness(result), findings(result)
    assert test.asymmetric and not test.quantum
    for said in (str(test), text, repr(fit_noise_model(result))):
        assert "defect beside the qubit" in said and said.count('z_drive="pairs"') == 1
        assert "noise is quantum" not in said and "bath's temperature" not in said
    assert any("defect" in doubt for doubt in bath_temperature(result).assumes)


@pytest.mark.parametrize(
    "qubit, where, centre",
    [(answers.with_defect(2e4), "relaxation", 1.2e6), (answers.LINE, "dephasing", -1.6e6)],
)
def test_the_printed_call_settles_it(qubit, where, centre, rng):
    names = {
        "RobustMultiAxisQNS": RobustMultiAxisQNS,
        "qubit": 0,
        "backend": SimulatedBackend(qubit, gates="rx"),
    }
    call = findings(measure(qubit, rng, gates="rx")).splitlines()[-2:]
    exec("\n".join(map(str.strip, call)), names)
    names["exp"].set_experiment_options(times=SHORT)  # fewer, only to be quick
    second = analyze(draw_counts(exact_table(names["exp"]), 2000, rng))
    parts = fit_noise_model(second).components
    assert [name for name, part in parts.items() if part.lines] == [where]
    assert abs(parts[where].lines[0].frequency.n - centre) < 3 * parts[where].lines[0].frequency.s
    assert quantumness(second).quantum == (where == "dephasing")
    assert "defect" not in findings(second)


def test_gate_errors_come_first_unless_they_were_measured(rng):
    qubit = replace(answers.FLAT, gate_error=1e-4)
    result = with_numbers(measure(qubit, rng, [1e6, 2.5e6], RobustSingleAxisQNS, gates="sx"))
    first = findings(result).splitlines()[0]
    # 2 × the error, for each of 10 gates a µs
    assert "up to 2 /ms to S⁺" in first and "self_calibrate=True" in first
    assert "self_calibrate" not in findings(with_numbers(result, gate_decay=2e-4))
    small = with_numbers(measure(replace(qubit, gate_error=1e-6), rng, [1e6], gates="sx"))
    assert "Gate errors" not in findings(small)


def test_further_numbers_are_not_compared(rng):
    first, second = answers.runs(answers.FLAT, 2, rng, [1e6], SHORT)
    comparison = compare_runs(
        [with_numbers(first, gate_decay=1e-4, leakage=0), with_numbers(second, gate_decay=9e-4)]
    )
    assert comparison.overall.chisq == pytest.approx(compare_runs([first, second]).overall.chisq)
    assert {"gate_decay", "leakage"}.isdisjoint([*comparison.by_spectrum, *comparison.left_out])


def test_temperatures_are_not_invented(rng):
    cold = replace(answers.FLAT, excitation=[], alpha_sp=0.99)
    for result in answers.runs(cold, 25, rng, [1e6, 2e6], SHORT):
        assert "bath's temperature" not in findings(result, 5e9)
        for found in (bath_temperature(result), qubit_temperature(result, 5e9)):
            assert found.value is None and not (found.by_frequency.high == 0).any()


def test_many_frequencies_are_pooled_without_bias(rng):
    warm = replace(answers.FLAT, excitation=[], temperature=0.09)
    found = qubit_temperature(measure(warm, rng, np.linspace(0.5e6, 3e6, 50)), 5e9)
    assert abs(found.value - 0.09) < 0.75 * (found.high - found.low) < 0.005  # 3σ


@pytest.mark.parametrize("method", ["joint", "nonlinear", "linear", "standard"])
@pytest.mark.parametrize("qubit", [answers.LINE, SimulatedQubit(dephasing=[White(0)])])
def test_no_valid_result_raises(qubit, method, rng):
    table = draw_counts(exact_table(sweep(qubit, [-1e6, 1e6, 2e6], SHORT)), 500, rng)
    aligned = (table.drive == "z") & table.prep.str.startswith("x")
    decayed = table.shots // 2
    damaged = [
        table,
        table[table.frequency.abs() == 1e6],
        table[(table.drive == "x") & (table.frequency == 2e6)],
        table[(table.drive == "x") & (table.prep == "x+")],
        table.assign(count_0=table.count_0.where(aligned, decayed)),
        table.assign(count_0=table.count_0.where(table.frequency == 2e6, decayed)),
        table.assign(count_0=table.shots - table.count_0),
    ]
    analysed = 0
    for counts in damaged:
        try:
            result = analyze(counts, method, t1=100e-6)  # too short, so that S⁺ can be negative
        except ValueError:
            continue
        analysed += 1
        text = f"{findings(result, 5e9)}\n{fit_noise_model(result)!r}"
        assert not re.search(r"\bnan\b|\binf\b| 0 µK|white -", text), text
    assert analysed >= 3


@pytest.mark.parametrize("covariance", [np.full((14, 14), 1e4), np.zeros((14, 14))])
def test_a_singular_covariance_establishes_nothing(covariance):
    part = fit(np.full(14, -50.0), covariance)
    assert not (part.lines or part.power_law or part.unresolved) and part.white_limit >= 0
