"""What release 0.1.0 stored opens whole. Later releases may add to it, and may take nothing."""

import gzip
import io
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qiskit_experiments.framework import ExperimentDecoder
from uncertainties import ufloat

import qiskit_spam_qns as qns

RELEASED = Path(__file__).parents[1] / "data/released"
RECORD = runpy.run_path(str(RELEASED / "record.py"))
EXPECTED = json.loads(gzip.decompress((RELEASED / "expected.json.gz").read_bytes()))
RUNS = EXPECTED["runs"]
# In error bars. Stored numbers are exact; a new fit stops where the platform's rounding lets it.
STORED, REFITTED = 1e-9, 1e-4


def decode(name):
    return json.loads((RELEASED / name).read_text("utf-8"), cls=ExperimentDecoder)


def assert_holds(found, released, where="", rel=1e-9):
    """Assert that ``found`` holds all that was released; a dict may have gained keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(found[key], value, f"{where}/{key}", rel)
    elif isinstance(released, list):
        assert len(found) == len(released), where
        for index, value in enumerate(released):
            assert_holds(found[index], value, f"{where}/{index}", rel)
    elif isinstance(released, float):
        assert found == pytest.approx(released, rel=rel, abs=0, nan_ok=True), where
    else:
        assert found == released, where


def assert_same_numbers(found, released, tolerance):
    """Compare the descriptions of two results, in units of the released errors."""
    for name, value in released["values"].items():
        keys = ("values", "errors") if "values" in value else ("value", "error")
        for key in keys:
            gap = np.abs(np.subtract(found["values"][name][key], value[key]))
            assert np.all(gap <= tolerance * np.array(value[keys[1]])), (name, key)
        for key in value.keys() & {"frequencies", "quality"}:
            assert_holds(found["values"][name][key], value[key], f"{name}/{key}")
    for key in ("covariance", "shot_noise", "ufloat_covariance"):
        if released[key]:
            errors = np.sqrt(np.diag(released[key]))
            gap = np.abs(np.subtract(found[key], released[key]))
            assert np.all(gap <= tolerance * np.outer(errors, errors)), key
    assert_holds(found["quality"], released["quality"])


def describe(result, released):
    return RECORD["describe_result"](result, list(released["values"]))


def assert_opens_whole(result, released):
    found = describe(result, released)
    assert_same_numbers(found, released, STORED)
    apart = ("covariance", "shot_noise", "ufloat_covariance", "printed")
    assert_holds(found, {key: value for key, value in released.items() if key not in apart})
    assert [line for line in released["printed"] if line not in found["printed"]] == []


def results_in(data):
    return [item.data for item in data.artifacts() if isinstance(item.data, qns.QNSResult)]


def with_children(data, released):
    yield data, released
    for child, own in zip(data.child_data(), released["children"], strict=True):
        yield from with_children(child, own)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    copy = shutil.copy(RELEASED / "runs.sqlite", tmp_path_factory.mktemp("released"))
    service = qns.SQLiteExperimentService(copy)
    return lambda tag: service.load(*service.experiments(tag=tag))


@pytest.mark.parametrize("tag", RUNS)
def test_a_stored_run_opens_whole(load, tag):
    for data, released in with_children(load(tag), RUNS[tag]):
        found = RECORD["describe_run"](data)
        for key in ("type", "tags", "figures", "artifacts", "rows", "frames"):
            assert_holds(found[key], released[key], key)
        for result, own in zip(results_in(data), released["results"], strict=True):
            assert_opens_whole(result, own)
        for name in data.figure_names:
            assert b"<svg" in data.figure(name).figure


@pytest.mark.parametrize("tag", [tag for tag in RUNS if tag not in ("preparation", "rabi")])
def test_stored_counts_give_the_stored_numbers(load, tag):
    (data, released), *_ = (p for p in with_children(load(tag), RUNS[tag]) if p[1]["results"])
    options = {"method": released["results"][0]["method"], "plot": False}
    if tag == "t1 and alpha_sp":
        options |= {"t1": ufloat(140e-6, 8e-6), "alpha_sp": ufloat(0.92, 0.01)}
    again = qns.RobustMultiAxisQNSAnalysis().run(data, **options)
    for own in released["results"]:
        assert_same_numbers(describe(qns.result_of(again, own["qubit"]), own), own, REFITTED)


@pytest.mark.parametrize(
    "tag, analysis",
    [("preparation", qns.StatePreparationErrorAnalysis), ("rabi", qns.RabiCalibrationAnalysis)],
)
def test_stored_calibrations_give_the_stored_numbers(load, tag, analysis):
    again = analysis().run(load(tag), plot=False).block_for_results()
    released = RUNS[tag]["rows"]
    names = {row["name"] for row in released}
    rows = [row for row in RECORD["describe_run"](again)["rows"] if row["name"] in names]
    assert_holds(rows, released, rel=REFITTED)


@pytest.mark.parametrize("tag", ["sx and pairs", "t1 and alpha_sp", "flagged"])
def test_a_result_in_json_opens_and_plots(tag):
    result, (released,) = decode("results.json")[tag], RUNS[tag]["results"]
    assert_opens_whole(result, released)
    spectra, decays = result.plot_spectra(), result.plot_decays()
    drawn = np.concatenate([line.get_ydata() for axes in spectra.axes for line in axes.lines])
    spectrum = released["values"]["dephasing"]
    for value, quality in zip(spectrum["values"], spectrum["quality"], strict=True):
        assert quality == "bad" or np.isclose(drawn.astype(float), value / 1e3, rtol=1e-9).any()
    assert any(axes.has_data() for axes in decays.axes)
    for figure in (spectra, decays):
        figure.savefig(io.BytesIO(), dpi=30)


@pytest.mark.parametrize("tag", EXPECTED["settings"])
def test_a_config_still_plays_its_settings(load, tag):
    def settings(circuits):
        rows = (row for metadata in circuits for row in metadata.get("qubits", [metadata]))
        names = ("drive", "frequency", "time", "prep", "train")
        return {tuple(row.get(name) for name in names) for row in rows}

    gates = {"sx and pairs": "sx", "calibrated": "pulses"}.get(tag, "drives")
    for config in (decode("configs.json")[tag], load(tag).metadata["config"]):
        experiment = config.experiment()
        experiment.backend = RECORD["backend"](gates=gates)
        played = settings(circuit.metadata for circuit in experiment.circuits())
        assert played >= settings(EXPECTED["settings"][tag])


def test_a_config_keeps_its_amplitude_map():
    experiment = decode("configs.json")["calibrated"].experiment()
    assert isinstance(experiment.experiment_options.calibration, qns.AmplitudeMap)
    assert len(experiment.experiment_options.calibration.amplitudes) == 3
    assert experiment.experiment_options.calibration.frequency(0.4) == pytest.approx(
        RUNS["rabi"]["rows"][1]["value"]["value"], rel=0.01
    )


def test_a_counts_file_gives_the_same_exports(tmp_path):
    result, (released,) = qns.analyze(RELEASED / "counts.csv"), RUNS["sx and pairs"]["results"]
    assert_same_numbers(describe(result, released), released, REFITTED)
    for name in ("spectra.csv", "spectra.json"):
        result.export(tmp_path / name)

    old, new = (pd.read_csv(path / "spectra.csv", comment="#") for path in (RELEASED, tmp_path))
    new = new[new["name"].isin(old["name"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=REFITTED)

    old, new = (json.loads((p / "spectra.json").read_text("utf-8")) for p in (RELEASED, tmp_path))
    for key in ("notes", "conventions"):
        assert set(new[key]) >= set(old.pop(key))
    for name, entry in old["results"].items():  # its errors are compared, and its zeros round
        assert np.shape(entry.pop("covariance", 0)) == np.shape(
            new["results"][name].get("covariance", 0)
        )
    assert_holds(new, old, rel=REFITTED)
