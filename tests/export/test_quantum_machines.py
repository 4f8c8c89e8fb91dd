import re
from dataclasses import field
from types import SimpleNamespace

import pytest

from qiskit_spam_qns import AmplitudeMap, RabiCalibration, RobustMultiAxisQNS, add_qm_drives

pytest.importorskip("qiskit_qm_provider", reason="it needs Python below 3.13")

from qiskit import QuantumCircuit
from qiskit_qm_provider import FluxTunableTransmonBackend, QMBackend
from qiskit_qm_provider.job.qua_programs import get_run_program
from qm import generate_qua_script, qua
from quam.components import IQChannel, Qubit, SingleChannel
from quam.components.hardware import FrequencyConverter, LocalOscillator, Mixer
from quam.components.macro import PulseMacro, QubitMacro
from quam.components.pulses import SquarePulse
from quam.core import QuamRoot, quam_dataclass

pytestmark = pytest.mark.filterwarnings(
    "ignore:Treating CircuitInstruction as an iterable:DeprecationWarning:qiskit_qm_provider"
)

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

    def initialize_qpu(self):
        pass

    def connect(self):
        raise AssertionError("These tests stay offline.")


class Manager:
    """Stands in for a controller: it keeps each program, with its machine's config."""

    def __init__(self):
        self.queued = []

    def open_qm(self, config, **_):
        def add_to_queue(program):
            self.queued.append((generate_qua_script(program), config))
            return SimpleNamespace(id=str(len(self.queued)))

        return SimpleNamespace(add_to_queue=add_to_queue)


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


@quam_dataclass
class Reset(QubitMacro):
    def apply(self, **_):
        self.qubit.xy.wait(100_000)


@pytest.fixture
def backend(machine):
    return FluxTunableTransmonBackend(machine, qmm=Manager())


@pytest.fixture
def machine():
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
        qubit.macros.update(rz=VirtualZ(), delay=Wait(), measure=Readout(), reset=Reset())
    return machine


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
        sweep(backend, [3e6]).circuits()


def sweep(backend, frequencies=(-1e6,), **options):
    experiment = RobustMultiAxisQNS([1], frequencies, [10e-6, 30e-6], backend)
    experiment.set_experiment_options(**{"calibration": CALIBRATION, **options})
    return experiment


def assert_all_is_in_the_config(script, config):
    elements = config["elements"]
    calls = re.findall(r"^ *(play|align|wait|reset_frame|frame_rotation_2pi)\((.*)", script, re.M)
    assert calls
    for name, arguments in calls:
        named = re.findall(r"'(.*?)'", arguments)
        if name == "play":
            operation, element = named
            pulse = config["pulses"][elements[element]["operations"][operation]]
            assert set(pulse["waveforms"].values()) <= set(config["waveforms"])
        else:
            assert set(named) <= set(elements)


@pytest.mark.parametrize("kind", [FluxTunableTransmonBackend, QMBackend])
def test_a_run_plays_only_what_its_config_holds_and_resets_its_frames(machine, kind):
    backend = kind(machine, qmm=Manager())
    add_qm_drives(backend, full_scale=0.05, ramp=16e-9, flux={1: FLUX})
    circuits = sweep(backend, ramp=16e-9)._transpiled_circuits()
    # One of each kind: flipped readouts, echoes and calibrations too
    kinds = {
        tuple(str(c.metadata.get(key))[:1] for key in ("drive", "basis", "echo", "calibrates")): c
        for c in circuits
    }
    backend.run(list(kinds.values()), shots=10)
    ((script, config),) = backend.qmm.queued
    assert_all_is_in_the_config(script, config)
    shots = script.split("with for_(")[1:]
    assert len(shots) == len(kinds) > 4
    for shot in shots:
        before, after = shot.split("reset_frame('q1.xy')")
        assert "play(" in before and "play(" not in after and "frame_rotation" not in after
    assert isinstance(backend, kind) and type(kind(machine)) is kind


def test_a_circuit_that_leaves_a_phase_keeps_its_frame(backend):
    add_qm_drives(backend, full_scale=0.05)
    circuit = QuantumCircuit(3, 1)
    circuit.sx([0, 1])
    circuit.measure(1, 0)
    script = generate_qua_script(get_run_program(backend, 1, [circuit]))
    assert re.findall(r"reset_frame\('(.*)'", script) == ["q1.xy"]


def test_a_machine_that_was_open_is_opened_again(backend):
    assert backend.qm
    with pytest.warns(UserWarning, match="opened before add_qm_drives"):
        add_qm_drives(backend, full_scale=0.05)
    backend.run(RabiCalibration([2], [0.5, 1], 4e6, backend)._transpiled_circuits()[:1])
    assert_all_is_in_the_config(*backend.qmm.queued[0])


@pytest.mark.parametrize(
    "full_scale, options, message",
    [
        (0.05, {"ramp": 20e-9}, "ramp is 20 ns, but add_qm_drives stored ramps of 0 ns"),
        (0.05, {"calibration": AmplitudeMap([1, 2], [0.5e6, 1.5e6])}, "2 is outside QUA's range"),
        (0.4, {"calibration": AmplitudeMap([0.1, 1.5], [0.5e6, 1.5e6])}, "-1.25 to just under"),
    ],
)
@pytest.mark.parametrize("self_calibrate", [True, False])
def test_what_qua_cannot_play_is_refused(backend, full_scale, options, message, self_calibrate):
    add_qm_drives(backend, full_scale=full_scale, flux={1: FLUX})
    experiment = sweep(backend, [0.6e6, 1.5e6], self_calibrate=self_calibrate, **options)
    with pytest.raises(ValueError, match=message):
        experiment.set_experiment_options(max_circuits=2)  # a later job holds the fault
        experiment.run(shots=10)
    assert not backend.qmm.queued


def test_refused_settings_leave_the_backend_as_it_was(backend):
    with pytest.raises(ValueError, match=r"full_scale=0\.6 is outside"):
        add_qm_drives(backend, full_scale=0.6)
    with pytest.raises(ValueError, match="Give its amplitudes in volts"):
        add_qm_drives(backend, full_scale=0.05, flux={1: AmplitudeMap([5, 10], [1e6, 2e6])})
    assert "spin_lock" not in backend.qubits[0].xy.operations
    add_qm_drives(backend, full_scale=0.05, flux={1: AmplitudeMap([-1, 1], [2e6, -2e6])})
    with pytest.raises(ValueError, match="the z pulse plays -1 to 1 MHz"):
        sweep(backend, [1.5e6]).circuits()


def test_a_second_backend_cannot_silently_change_the_first_ones_pulses(machine, backend):
    add_qm_drives(backend, full_scale=0.05, ramp=16e-9)
    second = QMBackend(machine)
    add_qm_drives(second, full_scale=0.1)
    assert sweep(second, virtual_steps=2).circuits()
    with pytest.raises(ValueError, match="have changed since add_qm_drives"):
        sweep(backend, ramp=16e-9).run(shots=10)


def test_the_provider_compiles_a_run_for_signals_but_spends_no_shot_on_it(backend):
    add_qm_drives(backend, full_scale=0.05, flux={1: FLUX})
    with pytest.raises(NotImplementedError, match="CLASSIFIED"):
        sweep(backend, max_circuits=2).run(shots=10, meas_level=1)
    assert not backend.qmm.queued
