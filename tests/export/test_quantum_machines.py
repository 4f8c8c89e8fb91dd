import re
from dataclasses import field

import pytest

from qiskit_spam_qns import AmplitudeMap, RabiCalibration, RobustMultiAxisQNS, add_qm_drives

pytest.importorskip("qiskit_qm_provider", reason="it needs Python below 3.13")

from qiskit_qm_provider import QMBackend
from qiskit_qm_provider.job.qua_programs import get_run_program
from qm import generate_qua_script, qua
from quam.components import IQChannel, Qubit, SingleChannel
from quam.components.hardware import FrequencyConverter, LocalOscillator, Mixer
from quam.components.macro import PulseMacro, QubitMacro
from quam.components.pulses import SquarePulse
from quam.core import QuamRoot, quam_dataclass

CALIBRATION = AmplitudeMap([0.1, 1], [0.5e6, 5e6])
FLUX = AmplitudeMap([-0.1, 0.1], [2e6, -2e6])


@quam_dataclass
class Transmon(Qubit):
    xy: IQChannel = None
    z: SingleChannel = None
    T1: float = 1e-4
    T2echo: float = 1e-4
    f_01: float = 5e9


@quam_dataclass
class Machine(QuamRoot):
    qubits: dict[str, Transmon] = field(default_factory=dict)
    qubit_pairs: dict = field(default_factory=dict)
    network: dict = field(default_factory=dict)
    active_qubits = property(lambda self: list(self.qubits.values()))
    active_qubit_pairs = property(lambda self: [])


@quam_dataclass
class VirtualZ(QubitMacro):
    def apply(self, angle, **_):
        self.qubit.xy.frame_rotation(-angle)


@quam_dataclass
class Wait(QubitMacro):
    def apply(self, duration, **_):
        self.qubit.xy.wait(duration)


@quam_dataclass
class Readout(QubitMacro):
    def apply(self, **_):
        return qua.declare(bool)


@pytest.fixture
def backend():
    machine = Machine()
    for n in range(3):
        converter = FrequencyConverter(
            local_oscillator=LocalOscillator(frequency=5e9), mixer=Mixer()
        )
        ports = {"opx_output_I": ("con1", 3 * n + 1), "opx_output_Q": ("con1", 3 * n + 2)}
        xy = IQChannel(**ports, frequency_converter_up=converter, intermediate_frequency=50e6)
        qubit = machine.qubits[f"q{n}"] = Transmon(
            id=f"q{n}", xy=xy, z=SingleChannel(opx_output=("con1", 3 * n + 3))
        )
        for gate, amplitude in (("sx", 0.1), ("x", 0.2)):
            xy.operations[f"{gate}_gate"] = SquarePulse(length=32, amplitude=amplitude)
            qubit.macros[gate] = PulseMacro(pulse=f"{gate}_gate")
        qubit.macros.update(rz=VirtualZ(), delay=Wait(), measure=Readout())
    return QMBackend(machine)


def compiled(experiment):
    circuits = experiment._transpiled_circuits()
    programs = get_run_program(experiment.backend, 100, circuits)
    return circuits, "".join(
        map(generate_qua_script, programs if isinstance(programs, list) else [programs])
    )


def flat_tops(script):
    found = re.findall(
        r"play\('spin_lock', '(\S+)', duration=(\d+), amplitude_scale=(\S+)\)", script
    )
    return [(float(scale), element, int(cycles)) for element, cycles, scale in found]


def test_a_whole_experiment_compiles_to_qua(backend):
    add_qm_drives(backend, full_scale=0.05, ramp=16e-9, flux={1: FLUX})
    experiment = RobustMultiAxisQNS([1], [-1e6], [10e-6, 30.001e-6], backend)
    experiment.set_experiment_options(calibration=CALIBRATION, ramp=16e-9)
    circuits, script = compiled(experiment)
    # An echo plays two pulses, each of half its time.
    played = [c.metadata for c in circuits for _ in range(1 + c.metadata.get("echo", 0))]
    config = backend.generate_config()
    assert script.count("spin_lock_rise") == script.count("spin_lock_fall") == len(played) == 28
    for setting, (scale, element, cycles) in zip(played, flat_tops(script), strict=True):
        waveforms = config["pulses"][config["elements"][element]["operations"]["spin_lock"]][
            "waveforms"
        ]
        volts = scale * config["waveforms"][waveforms.get("I") or waveforms["single"]]["sample"]
        assert element == {"x": "q1.xy", "z": "q1.z"}[setting["drive"]]
        assert volts * {"x": 5e6 / 0.05, "z": -20e6}[setting["drive"]] == pytest.approx(
            setting["frequency"]
        )
        if not setting.keys() & {"echo", "calibrates"}:
            assert 4e-9 * cycles + 32e-9 == pytest.approx(setting["time"])


def test_the_calibration_compiles(backend):
    add_qm_drives(backend, full_scale=0.05)
    circuits, script = compiled(RabiCalibration([2], [0.5, 1], 4e6, backend))
    assert [scale for scale, *_ in flat_tops(script)] == [c.metadata["amplitude"] for c in circuits]


def test_a_z_pulse_needs_a_physical_shift(backend):
    add_qm_drives(backend, full_scale=0.05, flux={1: FLUX})
    experiment = RobustMultiAxisQNS([0], [3e6], [2e-6, 3e-6], backend)
    experiment.set_experiment_options(calibration=CALIBRATION, virtual_steps=5)
    circuits, script = compiled(experiment)
    assert {c.metadata.get("train") for c in circuits} == {None, "virtual"}
    assert {element for _, element, _ in flat_tops(script)} == {"q0.xy"}
    with pytest.raises(ValueError, match="the z pulse plays -2 to 2 MHz"):
        RobustMultiAxisQNS([1], [3e6], [2e-6, 3e-6], backend).circuits()
