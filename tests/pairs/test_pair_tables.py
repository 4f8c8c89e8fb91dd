"""A pair's table in, and its result out."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from qiskit_experiments.framework import (
    ArtifactData,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
)

from qiskit_spam_qns import (
    analyze,
    bath_temperature,
    findings,
    fit_noise_model,
    predict_t1,
    quantumness,
    result_of,
)
from qiskit_spam_qns.answers.correlation import correlation
from qiskit_spam_qns.estimation.pairs.table import check_pair_table
from qiskit_spam_qns.files.counts import read_table
from qiskit_spam_qns.files.pair_export import counts_file


def test_an_untidy_file_is_read(one_frequency, tmp_path):
    untidy = one_frequency.assign(
        time=one_frequency["time"] * 1e6,
        frequency=2.0,
        prep_b=one_frequency["prep_b"].str[::-1].str.upper(),
    )
    titles = {"time": "Time (µs)", "frequency": "freq [MHz]", "basis_a": "Basis A", "count_11": "n"}
    path = tmp_path / "pair.txt"
    text = untidy.rename(columns=titles).to_csv(sep=";", decimal=",", index=False)
    path.write_text(f"# cooldown 7\n{text}", encoding="utf-16")
    read = check_pair_table(read_table(path, columns={"count_11": "n"}))
    assert read.index[0] == 3
    pd.testing.assert_frame_equal(
        read.set_axis(one_frequency.index), check_pair_table(one_frequency)
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"prep_b": "y+"}, "prep_b is 'y\\+'"),
        ({"basis_a": None}, "basis_a is empty"),
        ({"count_10": -1}, "count_10 is negative"),
        ({"count_01": 0.5}, "not a whole number"),
        ({"basis_a": "x", "basis_b": "z"}, "no protocol prepares"),
        ({"frequency": 0}, "locks no qubit"),
        ({"time": 20}, "looks like µs"),
        ({"calibrates": "t1"}, "calibrates t1 has frequency 0"),
        ({"calibrates": "sx"}, "qubit that driven names"),
        ({"driven": "b"}, "only a row that calibrates"),
        ({"train": "sx"}, "needs a gate_time"),
    ],
)
def test_a_faulty_row_is_named(one_frequency, cells, message):
    table = one_frequency.assign(calibrates="", driven="", train="").astype(object)
    table.loc[500, list(cells)] = list(cells.values())
    with pytest.raises(ValueError, match=f"Row 500: .*{message}"):
        analyze(table)


def test_what_cannot_be_analysed_is_refused(one_frequency, small_table):
    several = pd.concat([one_frequency.assign(qubit_a=a, qubit_b=7) for a in (1, 2)])
    for table, options, message in [
        (one_frequency.drop(columns="count_11"), {}, "has no count_11"),
        (one_frequency.query("prep_a != 'z+'"), {}, r"needs \(z\+, z\+\)"),
        (one_frequency.query("basis_a == 'x'"), {}, "read for U"),
        (one_frequency, {"t1": (1e-4, 70)}, "looks like µs"),
        (one_frequency, {"alpha_sp": (1, 1, 1)}, "one for each"),
        (one_frequency, {"method": "linear"}, "joint method only"),
        ([one_frequency, small_table], {}, "cannot be merged"),
        (several, {}, "several pairs"),
        (several, {"qubit": (7, 1)}, r"no pair \(7, 1\)"),
        (several, {"qubit": 1}, "both its qubits"),
        (small_table, {"t1": (1e-4, 1e-4)}, "one number each"),
    ]:
        with pytest.raises(ValueError, match=message):
            analyze(table, **options)


def test_a_run_gives_the_pair_that_is_asked_for(one_frequency, pair_result):
    named = analyze(one_frequency.drop(index=478).assign(qubit_a="Q3", qubit_b=1))
    assert "row" in named.notes[0]  # the rest of that row's pool is left out
    data = ExperimentData()
    data.add_artifacts([ArtifactData("one", named), ArtifactData("other", pair_result)])
    assert result_of(data, qubit=(3, 1)) is named
    assert "a = 3 and b = 1" in repr(named)
    assert findings(data).count("is correlated") == 2
    with pytest.raises(ValueError, match="no result for qubit"):
        result_of(data, qubit=(1, 3))


def test_a_result_survives_storage(pair_result):
    text = json.dumps(pair_result, cls=ExperimentEncoder)
    for copy in (json.loads(text, cls=ExperimentDecoder), pickle.loads(pickle.dumps(pair_result))):
        assert repr(copy) == repr(pair_result)
        pd.testing.assert_frame_equal(copy.to_frame(), pair_result.to_frame())
        pd.testing.assert_frame_equal(copy.curves, pair_result.curves)
    with pytest.raises(ValueError, match="newer"):
        type(pair_result).__json_decode__({"version": 2})


def test_exports_hold_the_numbers_and_their_units(pair_result, tmp_path):
    for name in ("spectra.csv", "spectra.json"):
        pair_result.export(tmp_path / name)
    table = pd.read_csv(tmp_path / "spectra.csv", comment="#").set_index("name")
    np.testing.assert_allclose(table.loc["cross_imag", "value"], pair_result["cross_imag"].values)
    np.testing.assert_allclose(table.loc["coherence", "low"], pair_result.coherence_interval[0])
    assert table.loc["assignment_01_00", "value"] == pytest.approx(
        pair_result.assignment_matrix[1, 0]
    )
    stored = json.loads((tmp_path / "spectra.json").read_text(encoding="utf-8"))
    assert stored["results"]["mismatch"]["unit"] == "Hz"
    assert "kHz" in str(pair_result["mismatch"])
    assert "1/ms" not in str(pair_result["coherence"])
    (tmp_path / "counts.csv").write_bytes(counts_file(pair_result))
    assert repr(analyze(tmp_path / "counts.csv")) == repr(pair_result)


def test_each_answer_takes_its_own_kind_of_result(pair_result, paper_result):
    for answer in (bath_temperature, fit_noise_model, predict_t1, quantumness):
        with pytest.raises(ValueError, match="not a pair's"):
            answer(pair_result)
    with pytest.raises(ValueError, match="one qubit's result"):
        correlation(paper_result)


def test_figures_show_the_numbers(one_frequency):
    def truth(f):
        return pd.DataFrame({"dephasing_a": 4e3, "dephasing_b": 9e3, "cross": 3e3j + 0 * f})

    result = analyze(one_frequency)
    _, imag, coherence, *_ = result.plot_spectra(truth).axes
    np.testing.assert_allclose(imag.containers[0][0].get_ydata(), result["cross_imag"].values / 1e3)
    (line,) = (line for line in coherence.lines if line.get_label() == "truth")
    np.testing.assert_allclose(line.get_ydata(), 0.5)
    pulls = np.concatenate([line.get_ydata() for line in result.plot_decays().axes[-1].lines])
    assert np.std(pulls) == pytest.approx(1, abs=4 / np.sqrt(2 * len(pulls)))
