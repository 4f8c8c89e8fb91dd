import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from systems import QUBIT, TIMES, exact_table, expected_counts, sweep
from uncertainties import ufloat

from qiskit_spam_qns import Lorentzian, RobustSingleAxisQNS, analyze
from qiskit_spam_qns.estimation import flags


@pytest.fixture
def with_outlier(multi_axis):
    """An outlier in a curve with too few points to do without it."""
    curve = multi_axis.query("drive == 'x' and frequency == 1e6").sort_values("time")
    row = curve.query("prep == 'x+'").index[2]
    multi_axis.loc[row, "count_0"] -= 300
    return row, analyze(multi_axis.drop(curve.index[8:]))


def test_a_flag_names_its_code_its_curve_and_its_row(with_outlier):
    row, result = with_outlier
    (flag,) = result.flags
    assert (flag.code, flag.curve.kind, flag.curve.frequency) == ("outlier", "x", 1e6)
    assert flag.rows == (row,)
    assert result.flags_of("dephasing_classical")[2:5] == [(), (flag,), ()]
    assert result["dephasing_classical"].reasons[3].endswith(f"{flag.cause}: {flag.advice}")
    assert result.flags_of("alpha") == [()]


def test_flags_and_budgets_are_stored(with_outlier):
    _, result = with_outlier
    text = json.dumps(result, cls=ExperimentEncoder)
    loaded = json.loads(text, cls=ExperimentDecoder)
    assert loaded.flags == result.flags
    assert loaded.error_budget("dephasing").equals(result.error_budget("dephasing"))


def test_the_manual_explains_every_code():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text("utf-8")
    codes = [flag.code for flag in vars(flags).values() if isinstance(flag, flags.Flag)]
    assert len(set(codes)) == len(codes)
    assert set(codes) <= set(re.findall(r"`(\w+)`", page))


def test_the_error_budget_tells_its_sources_apart():
    qubit = replace(QUBIT, detuning=0.0)
    experiment = sweep(qubit, [0.5e6, 1e6, 2e6], TIMES[::2], RobustSingleAxisQNS, gates="sx")
    exact = exact_table(experiment)
    options = {"alpha_sp": ufloat(0.98, 0.01), "t1": ufloat(200e-6, 8e-6)}
    few, many = (analyze(expected_counts(exact, n), **options) for n in (2000, 32_000))
    classical, quantum = (few.error_budget(f"dephasing_{n}") for n in ("classical", "quantum"))
    assert list(classical) == ["shot noise", "SPAM", "T1", "unmeasured frequencies", "total"]
    assert classical["T1"].to_numpy() == pytest.approx(8e-6 / (2 * 200e-6**2), rel=0.01)
    values = few["dephasing_quantum"].values
    assert quantum["alpha_SP"].to_numpy() == pytest.approx(np.abs(values) * 0.01 / 0.98)
    assert np.linalg.norm(quantum.drop(columns="total"), axis=1) == pytest.approx(
        few["dephasing_quantum"].errors
    )
    gain = classical / many.error_budget("dephasing_classical")
    assert gain[["shot noise", "SPAM"]].to_numpy() == pytest.approx(4, rel=0.1)
    assert gain["unmeasured frequencies"].to_numpy() == pytest.approx(1, rel=0.1)


def test_the_decays_of_a_detuned_qubit_are_drawn_as_fitted():
    # A line on one side makes the tilt change the rate, by some per cent.
    line = Lorentzian(6000, 0.25e6, 0.4e6)
    qubit = replace(QUBIT, relaxation=[line], detuning=30e3)
    result = analyze(expected_counts(exact_table(sweep(qubit, [0.25e6], None)), 20_000))
    (curve,) = result.curves.query("kind == 'x'").itertuples()
    assert abs(curve.rate - curve.measured_rate) > 0.03 * curve.rate
    line = result.plot_decays().axes[0].collections[0].get_segments()
    time, difference = line[0][:, 0] * 1e-6, np.abs(line[0][:, 1] - line[1][:, 1])
    assert -np.polyfit(time, np.log(difference), 1)[0] == pytest.approx(curve.measured_rate)
