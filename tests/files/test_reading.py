import json

import numpy as np
import pandas as pd
import pytest

from qiskit_spam_qns import analyze
from qiskit_spam_qns.files import limits


def csv(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def in_lab_units(table):
    scaled = table.assign(time=(table.time * 1e6).round(9), frequency=table.frequency / 1e6)
    return scaled.rename(columns={"time": "Time (µs)", "frequency": "Frequency [MHz]"})


def as_outcome(table, **column):
    return csv(table.assign(**column).drop(columns="count_0"))


def grouped(table, mark):
    return table.assign(
        **{c: [f"{n:,}".replace(",", mark) for n in table[c]] for c in ("shots", "count_0")}
    )


VARIANTS = {
    "tabs": lambda t: csv(t, sep="\t"),
    "mark": lambda t: csv(t).encode("utf-8-sig"),
    "utf-16": lambda t: csv(in_lab_units(t), sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: csv(t).encode("utf-16-be"),
    "code page": lambda t: csv(in_lab_units(t)).replace("\n", "\r\n").encode("cp1252"),
    "japanese code page": lambda t: csv(in_lab_units(t)).replace("µ", "μ").encode("cp932"),
    "commented header": lambda t: "# " + csv(t),
    "labels with a hash": lambda t: csv(t.set_index("#" + t.index.astype(str)).reset_index()),
    "old mac lines": lambda t: csv(t).replace("\n", "\r"),
    "decimal commas": lambda t: "sep=;\n" + csv(in_lab_units(t), sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(in_lab_units(t), decimal=","),
    "thousands": lambda t: csv(grouped(t, ",")),
    "german thousands": lambda t: csv(grouped(in_lab_units(t), "."), sep=";", decimal=","),
    "french thousands": lambda t: csv(grouped(t, "\u202f"), sep=";", decimal=","),
    "upper case": lambda t: csv(in_lab_units(t)).upper(),
    "spaces": lambda t: csv(t).replace(",", " , "),
    "blank rows": lambda t: "\n" + csv(t).replace("\n", "\n,,,\n\n"),
    "title": lambda t: 'Run 7, time and drive "scan\n# cooldown 3\n\n' + csv(t),
    "joined files": lambda t: csv(t[:10]) + csv(t[10:]),
    "extra columns": lambda t: csv(
        t.assign(note="a, b", time_stamp="12:00").iloc[:, ::-1].reset_index()
    ),
    "unit suffixes": lambda t: csv(
        t.assign(time=(t.time * 1e9).round(), frequency=t.frequency / 1e3).rename(
            columns={"time": "time_ns", "frequency": "frequency / kHz"}
        )
    ),
    "a row of units": lambda t: (
        csv(in_lab_units(t))
        .replace(" (µs)", "")
        .replace(" [MHz]", "")
        .replace("\n", "\n-,[MHz],µs,-,-,-,-\n", 1)
    ),
    "typographic minus": lambda t: csv(t).replace("-", "−"),
    "count_1": lambda t: as_outcome(t, count_1=t.shots - t.count_0),
    "both counts": lambda t: csv(t.assign(count_1=t.shots - t.count_0).drop(columns="shots")),
    "probability": lambda t: as_outcome(t, **{"P(1)": 1 - t.count_0 / t.shots}),
    "percent": lambda t: as_outcome(t, p0=[f"{c / 20:.2f}%" for c in t.count_0]),
    "one qubit": lambda t: csv(t.assign(qubit="Q3")),
}


def write(folder, content):
    path = folder / "counts.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_result(small_table, tmp_path, name):
    result = analyze(write(tmp_path, VARIANTS[name](small_table)))
    assert result.spectra == analyze(small_table).spectra


def cell(row, **values):
    def change(table):
        table = table.astype(object)
        for name, value in values.items():
            table.loc[row - 2, name] = value
        return csv(table)

    return change


FAULTS = {
    "Row 5: 2001 counts are more than the 2000 shots": cell(5, count_0=2001),
    "Row 9: count_0 is empty": cell(9, count_0=""),
    "Row 9: prep is empty": cell(9, prep=" "),
    "Row 3: time 'soon' is not a finite number": cell(3, time="soon"),
    "Row 3: frequency 'inf' is not a finite number": cell(3, frequency="inf"),
    "Row 4: time is negative": cell(4, time=-1e-6),
    "Row 4: count_0 is 0.4, not a whole number": cell(4, count_0=0.4),
    "Row 4: shots is 0": cell(4, shots=0, count_0=0),
    "Row 6: basis is '#name\\?'": cell(6, basis="#NAME?"),
    "Row 6: no protocol prepares z\\+ and reads z under this x drive": cell(
        6, drive="x", prep="z+", basis="z"
    ),
    "lacks the column shots": lambda t: csv(t.drop(columns="shots")),
    "lacks the column count_0 .* Name the signal": lambda t: as_outcome(t, result=0.5),
    "Row 2: the probability 45 is not between": lambda t: csv(t.assign(p0=45)),
    "Row 2: count_1 does not agree": lambda t: csv(t.assign(count_1=1)),
    "gives time twice": lambda t: csv(t.assign(time_us=1)),
    "Row 2: a time .* looks like µs": lambda t: csv(t.assign(time=t.time * 1e6)),
    "Row 2: a frequency .* looks like MHz": lambda t: csv(t.assign(frequency=t.frequency / 1e6)),
    "unknown unit 'rpm'": lambda t: csv(t.rename(columns={"frequency": "frequency (rpm)"})),
    "Row 3: the table holds several qubits \\(0, 1\\)": lambda t: csv(t.assign(qubit=t.index % 2)),
    "Row 2: it has 8 cells": lambda t: csv(t).replace("\nx", "\n1,x").replace("\nz", "\n1,z"),
    "Row 2: time '1,250' could be 1.250 or 1250": lambda t: (
        "drive;frequency;time (ns);prep;basis;shots;count_0\nx;1000000;1,250;x+;x;100;90"
    ),
    "Row 4: a quote is not closed": lambda t: csv(t.assign(note=t.index)).replace(",2\n", ',"a\n'),
    "Row 3: the table holds several": lambda t: csv(t.assign(**{"Qubit #": t.index % 2})),
    "too fast; check the unit": lambda t: csv(t.rename(columns={"frequency": "frequency (MHz)"})),
    "has no rows": lambda t: csv(t[:0]),
    "is binary": lambda t: bytes(range(256)),
    "save the table as CSV": lambda t: b"PK\x03\x04",
}


@pytest.mark.parametrize("message", FAULTS)
def test_what_is_ambiguous_or_impossible_is_named(small_table, tmp_path, message):
    with pytest.raises(ValueError, match=message):
        analyze(write(tmp_path, FAULTS[message](small_table)))


def test_a_data_frame_is_read_alike_and_left_unchanged(small_table):
    table = in_lab_units(
        pd.concat([small_table.assign(qubit=2), small_table.assign(qubit=5, count_0=0)])
    )
    before = table.copy()
    assert analyze(table, qubit=2).spectra == analyze(small_table).spectra
    assert table.equals(before)
    with pytest.raises(ValueError, match="no qubit 3; it holds 2, 5"):
        analyze(table, qubit=3)
    with pytest.raises(ValueError, match="Row 7: time is empty"):
        analyze(small_table.assign(time=small_table.time.where(small_table.index != 7)))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 100 MiB"):
        analyze(tmp_path / "huge.csv")


def test_exports_hold_exact_values_units_and_conventions(paper_result, tmp_path):
    for name in ("s.csv", "s.json"):
        paper_result.export(tmp_path / name)
        assert "S(+w) excites" in (tmp_path / name).read_text()
    table = pd.read_csv(tmp_path / "s.csv", comment="#").set_index("name")
    assert np.allclose(table.value["relaxation"], paper_result["relaxation"].values, 1e-14, 0)
    assert set(table.unit["relaxation"]) == {"1/s"}
    assert table.error["delta"] == pytest.approx(paper_result["delta"].s, rel=1e-12)
    stored = json.loads((tmp_path / "s.json").read_text())
    assert stored["version"] == 1
    assert np.array_equal(
        stored["results"]["dephasing"]["covariance"], paper_result["dephasing"].covariance
    )
