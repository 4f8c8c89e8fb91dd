"""Tables that leave columns out, call them otherwise, or have one for each curve."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from qiskit_spam_qns import AmplitudeMap
from qiskit_spam_qns.files.counts import read_table

LINEAR = AmplitudeMap([0.01, 0.3], [1e5, 3e6])
TIMES, LEVELS = [5e-6, 12.5e-6, 40e-6], [0.95, 0.5, -0.25]


@pytest.fixture
def read(tmp_path):
    def call(text, kind="t1rho", **options):
        (tmp_path / "lab.txt").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "lab.txt", kind=kind, **options)

    return call


@pytest.mark.parametrize("name", ["wide.csv", "by_amplitude.csv", "iq.dat", "sheet.xlsx"])
def test_each_layout_holds_its_three_rates(data_folder, name):
    table = read_table(data_folder / "layouts" / name, kind="t1rho", calibration=LINEAR)
    assert len(table) == 48
    assert set(table.drive + table.prep + table.basis) == {"xx+x"}
    curves = table.groupby(table.frequency.round())
    assert list(curves.groups) == [5e5, 1e6, 2e6]
    for (_, curve), rate in zip(curves, (12e3, 26e3, 17e3), strict=True):
        level = curve.filter(["signal", "p_0", "I"]).squeeze()
        fit, covariance = curve_fit(
            lambda t, a, r, b: a * np.exp(-r * t) + b, curve.time, level / level.max(), (1, 2e4, 0)
        )
        assert abs(fit[1] - rate) < 3 * covariance[1, 1] ** 0.5 < rate / 2


ONE_CURVE = {
    "unknown titles": "Wait for (µs),Readout\n5,0.95\n12.5,0.5\n40,-0.25",
    "a unit as suffix": "x_ns;y\n5000;0,95\n12500;0,5\n40000;-0,25",
    "a row of units": "x,y\nus,V\n5,0.95\n12.5,0.5\n40,-0.25",
    "no header": "5e-6,0.95\n12.5e-6,0.5\n40e-6,-0.25",
    "no header, spaces": "# cooldown 3\n5e-6 0,95\n  12,5e-6   0,5\n40e-6\t-0,25\n",
    "savetxt": "# Delay (us) Signal (mV)\n5 950\n12.5 500\n40 -250",
    "titles of several words": "Delay time (us)   Mean level\n5  0.95\n12.5  0.5\n40  -0.25",
    "settings above": "qubit,Q2\nshots,1000\nrange,5,40\nt/us,y\n5,0.95\n12.5,0.5\n40,-0.25",
    "json above": '{"qubit": 2}\nt (us),prob\n5,0.95\n12.5,0.5\n40,-0.25',
    "time last": "y,tau (us)\n0.95,5\n0.5,12.5\n-0.25,40",
    "only the signal is left": "t (us),amplitude\n5,0.95\n12.5,0.5\n40,-0.25",
    "a temperature": "T (mK),delay (us),population (%)\n9,5,95\n9,12.5,50\n9,40,-25",
    "our name wins": "t (ns),time (us),prob,signal\n1,5,0,0.95\n2,12.5,0,0.5\n3,40,0,-0.25",
    "trailing separators": "x (us),y,\n5,0.95,\n12.5,0.5,\n40,-0.25,",
}


@pytest.mark.parametrize("name", ONE_CURVE)
def test_a_lone_curve(read, name):
    implied = {"drive": "z", "frequency": 0, "prep": "z-", "basis": "z"}
    assert read(ONE_CURVE[name], "t1").to_dict("list") == {
        "time": TIMES,
        "signal": LEVELS,
        **{column: [value] * 3 for column, value in implied.items()},
    }


@pytest.mark.parametrize(
    "text, options, expected",
    [
        ("t_us,P1,reps\n5,0.12345,10", {}, {"p_0": 0.87655, "shots": 10}),
        ("t_us,P0 (%),std error\n5,104,2", {}, {"p_0": 1.04, "error": 0.02}),
        ("t_us,I (mV),Q (V),err (uV),mag\n5,3,.2,7,9", {}, {"I": 3e-3, "Q": 0.2, "error": 7e-6}),
        ("t_us,magnitude,phase (deg)\n5,2,-30", {"columns": {"phase": 2}}, {"I": 3**0.5, "Q": -1}),
        ("t_us,mag,phase (deg)\n5,2,-30", {}, {"signal": 2}),
        ("t_us,signal,count_1,averages,error\n5,.3,4,10,1", {}, {"count_0": 6, "shots": 10}),
        ("t_us,Ω (rad/µs),prob\n5,6.2831853,1", {}, {"frequency": 1e6, "signal": 1}),
        ("t_us,Ω/2π (kHz),prob\n5,700,1", {}, {"frequency": 7e5, "signal": 1}),
        ("t_us,amp (MHz),prob\n5,2,1", {}, {"frequency": 2e6, "signal": 1}),
        ("t_us,freq,prob\n5,7e9,1", {"columns": {"frequency": None}}, {"signal": 1}),
        ("7 5 3", {"columns": {"time (us)": 1, "signal": 0}}, {"signal": 7}),
        ("a,b (us),P0\n3,5,1", {"columns": {"time": "B", "signal": "a"}}, {"signal": 3}),
    ],
)
def test_names_and_units(read, text, options, expected):
    row = read(text, **options).drop(columns=["drive", "prep", "basis"]).iloc[0]
    assert row.to_dict() == pytest.approx({"time": 5e-6, **expected})


@pytest.mark.parametrize("title", ["time (s)", "time_s", "Delay [s]"])
def test_seconds_are_a_unit_and_no_plural(read, title):
    assert read(f"{title},prob\n2,1").time.tolist() == [2]


def test_a_preparation_implies_its_basis(read):
    table = read("drive,freq,t,prep,prob\nx,1e6,1e-6,x-,1\nz,0,1e-6,z+,1", None)
    assert table.basis.tolist() == ["x", "z"]


@pytest.mark.parametrize(
    "title", ["t", "T (mK)", "amp", "error", "I", "Q", "signal", "repetitions", "freq_rad/s"]
)
def test_further_columns_leave_a_whole_counts_table_alone(read, small_table, title):
    plain = read(small_table.to_csv(index=False), None)
    small_table = small_table.copy()
    small_table.insert(0, title, "#1")
    assert read(small_table.to_csv(index=False), None).equals(plain)


def test_runs_are_labels_and_a_row_counter_is_none(small_table):
    half = small_table.index % 2
    assert set(read_table(small_table.assign(run=half * 1.0)).run) == {0, 1}
    assert set(read_table(small_table.assign(Run=np.where(half, "#a", "b"))).run) == {"#a", "b"}
    assert "run" not in read_table(small_table.assign(run=small_table.index))


WIDE = {
    "commas": "t (us),500 kHz,1.25 MHz\n5,0.9,0.8\n10,,0.6",
    "decimal commas": "Sweep 3\nt [µs];0,5 MHz;1,250 MHz\n5;0,9;0,8\n10;NaN;0,6",
    "spaces": "t (us) 500 kHz 1250 kHz\n5 0.9 0.8\n10 nan 0.6",
    "words": "t_us,prob @ 0.5MHz,prob_1.250MHz\n5,0.9,0.8\n10,-,0.6",
    "units": "t_us,0.5 MHz (mV),1.25 MHz (mV)\n5,900,800\n10,,600",
    "amplitudes": "t_us,amp=0.05,amp 0.125\n5,0.9,0.8\n10,,0.6",
}


@pytest.mark.parametrize("name", WIDE)
def test_a_wide_table(read, name):
    table = read(WIDE[name], calibration=LINEAR)[["frequency", "time", "signal"]]
    expected = [[5e5, 5e-6, 0.9], [1.25e6, 5e-6, 0.8], [1.25e6, 1e-5, 0.6]]
    np.testing.assert_allclose(table, expected)


def test_wide_tables_with_bare_numbers_or_several_columns_a_curve(read):
    table = read("t_us,-0.5,2\n5,0.9,0.8\n9,0.7,0.6", columns={"frequency (MHz)": "header"})
    assert table.frequency.tolist() == [-5e5, -5e5, 2e6, 2e6]
    assert table.index[2] == "2, column '2'"
    pivot = table.pivot(index="time", columns="frequency", values="signal")
    again = read_table(pivot.rename_axis(columns="frequency (Hz)"), kind="t1rho")
    assert again.to_dict("list") == table.to_dict("list")
    table = read("t_us,P0 1 MHz,err 1 MHz,err 2 MHz,P0 2 MHz\n5,0.9,0.01,0.02,0.8")
    assert table[["p_0", "error"]].to_numpy().tolist() == [[0.9, 0.01], [0.8, 0.02]]


def sweep(title, values, outcome="prob"):
    rows = (f"{t},{value},0.{9 - t}" for value in values for t in (1, 2, 3))
    return "\n".join((f"t_us,{title},{outcome}", *rows))


def test_amplitudes(read):
    text = sweep("amp", (-0.1, 0.2))
    assert set(read(text).amplitude) == {-0.1, 0.2} and "frequency" not in read(text)
    table = read(text, calibration=LINEAR)
    assert set(table.frequency.round()) == {-1e6, 2e6} and "amplitude" not in table
    flux = AmplitudeMap([-0.1, 0, 0.2], [4e6, 0, -5e6])
    assert set(read(text, "t1", calibration=flux).frequency.round()) == {4e6, -5e6}


def test_repeats_are_pooled_when_they_say_so(read):
    assert len(read(sweep("iteration", (1, 2)))) == 6
    assert len(read(sweep("nu", (1, 2)), columns={"repeat": "nu"})) == 6


@pytest.mark.parametrize(
    "message, text, options",
    [
        ("pass kind=", "t_us,prob\n5,1", {"kind": None}),
        ("kind must be one of", "t_us,prob\n5,1", {"kind": "t2"}),
        ("Row 1: a time of 0.05 s .* --columns", "0.05,0.9\n0.1,0.8", {}),
        ("unknown unit 'min'", "x (min),y\n1e-3,0.9", {}),
        ("second column looks like the time", "3e-3,1e-6\n2e-3,2e-6", {}),
        ("Row 2: time 'NaN'", "x (us),y\nNaN,1\n5,0.9", {}),
        ("Row 1: signal 'nan'", "1e-6,nan\n5e-6,0.9", {}),
        ("Row 2: time '#DIV/0!'", "t_us,y\n#DIV/0!,1\n5,0.9", {}),
        ("Row 3: it has 2 cells", "t_us I Q\n1 .2 .3\n2 .3\n3 .4 .5", {}),
        ("gives time twice .*columns=", "t_us,delay_us,prob\n1,2,1", {}),
        ("looks like a clock", "time (s),delay_us,prob\n31,2,1", {}),
        ("2000 Hz is too low", sweep("rabi", (2000,)), {}),
        ("rad/s or in Hz", sweep("Omega (MHz)", (2,)), {}),
        ("the qubit's or the readout's", sweep("frequency (GHz)", (5,)), {"kind": "t1"}),
        ("a curve for each value of 'nu'", sweep("nu", (1, 2)), {}),
        ("a curve for each value of 'Q'", sweep("Q", (1, 2)), {}),
        ("Q may be the qubit", sweep("Q", (1, 2), "I"), {}),
        ("drive's or the signal", sweep("freq_MHz", (1, 2), "amplitude"), {}),
        ("may be a signal", "t_us,amplitude,I,Q\n1,.5,.3,.4\n2,.1,.1,0", {}),
        ("A T1 curve has no drive", sweep("amp", (1, 2)), {"kind": "t1"}),
        ("a t1 curve prepares z", sweep("prep", ("x+",)), {"kind": "t1"}),
        ("decibels", "t_us,magnitude (dBm)\n1,-30", {}),
        ("give both in one unit", "t_us,signal (V),error (%)\n1,2,3", {}),
        ("p_1 does not agree", "t_us,p0,p1\n1,0.5,0.6", {}),
        ("Row 5: the amplitude 0.5 is out", sweep("amp", (0.1, 0.5)), {"calibration": LINEAR}),
        ("needs an amplitude", "t_us,prob\n5,1", {"calibration": LINEAR}),
        ("both a frequency and", "t_us,freq,amp,prob\n5,1e6,.1,1", {"calibration": LINEAR}),
        ("no column 'x'; the table has t_us", "t_us,prob\n5,1", {"columns": {"time": "x"}}),
        ("'wait for' is none of", "t_us,prob\n5,1", {"columns": {"wait for": "time"}}),
        ("columns says ns", "t_us,prob\n5,1", {"columns": {"time (ns)": 0}}),
        ("If the titles are frequencies", "t_us,0.5,2\n5,0.9,0.8", {}),
        ("'2' stands among curves", "t_us,1 MHz,2\n5,0.9,0.8", {}),
        ("'fit' is not understood", "t_us,1 MHz,fit 1 MHz\n5,0.9,0.8", {}),
        ("could be 1.250 or 1250", "t_us;1.250 MHz;2 MHz\n5;0,9;0,8", {}),
        ("Row 2, column '2 MHz': signal 'x'", "t_us,1 MHz,2 MHz\n5,0.9,x", {}),
    ],
)
def test_what_could_be_misread_is_refused(read, message, text, options):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_a_data_frame_may_be_complex_and_hold_durations():
    frame = pd.DataFrame({"delay": pd.to_timedelta([1500], "ns"), "s21": [1 - 2j]})
    assert read_table(frame, kind="t1").loc[0, ["time", "I", "Q"]].tolist() == [1.5e-6, 1, -2]
