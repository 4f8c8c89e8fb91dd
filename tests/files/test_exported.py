import json

import pandas as pd
import pytest
from uncertainties import ufloat

from qiskit_spam_qns import analyze, compare_runs, read_spectra


@pytest.fixture
def through_a_file(tmp_path):
    def read(result):
        result.export(tmp_path / "spectra.json")
        return read_spectra(tmp_path / "spectra.json")

    return read


def test_a_result_comes_back(small_table, through_a_file):
    result = analyze(small_table, alpha_sp=ufloat(0.97, 0.01))
    read = through_a_file(result)
    assert read.spectra == result.spectra and read.alpha_sp.s == 0.01
    pd.testing.assert_frame_equal(read.to_frame(), result.to_frame(), check_dtype=False)
    assert "alpha_M = 0.9" in repr(read)
    assert len(read.plot_spectra().axes) == len(result.spectra)


def test_a_released_file_comes_back(data_folder):
    read = read_spectra(data_folder / "released/spectra.json")
    table = pd.read_csv(data_folder / "released/spectra.csv", comment="#")
    for name in ("value", "error"):
        assert read.to_frame()[name].tolist() == pytest.approx(table[name].tolist())
    assert not compare_runs([read, read]).changed


def test_a_file_compares_as_its_run_but_claims_less(small_table, through_a_file):
    first = analyze(small_table)
    slower = analyze(small_table.assign(time=small_table["time"] * 1.1))
    whole, read = (compare_runs([own, slower]) for own in (first, through_a_file(first)))
    assert read.changed and "less sensitive" in repr(read)
    for name, test in whole.by_spectrum.items():
        assert 0.8 * test.chisq < read.by_spectrum[name].chisq <= test.chisq * (1 + 1e-9)
    tests = [t for n, t in read.by_spectrum.items() if n.endswith(("classical", "quantum", "dc"))]
    assert read.overall.p_value == pytest.approx(5 * min(test.p_value for test in tests))
    read.plot()


def test_a_file_tells_whether_t1_is_subtracted(small_table, through_a_file):
    table = small_table.query("drive == 'x'")
    plain, subtracted = analyze(table), analyze(table, t1=1e-4)
    for one, other in ((plain, subtracted), (subtracted, plain)):
        assert not compare_runs([through_a_file(one), one]).changed
        with pytest.raises(ValueError, match="not measure the same thing"):
            compare_runs([through_a_file(one), other])


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda text: text[:900], "cut short"),
        (lambda text: "[]", "not a spectra.json"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "newer"),
        (lambda text: text.replace('"covariance"', '"c"'), "has no 'covariance'"),
        (lambda text: text.replace('"1/s"', '"1/ms"'), "not in the units"),
    ],
)
def test_a_bad_file_is_refused(data_folder, tmp_path, damage, message):
    text = (data_folder / "released/spectra.json").read_text("utf-8")
    (tmp_path / "bad.json").write_text(damage(text), "utf-8")
    with pytest.raises(ValueError, match=message):
        read_spectra(tmp_path / "bad.json")
