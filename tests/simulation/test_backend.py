from math import exp, pi, sin

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.quantum_info import DensityMatrix
from qiskit.transpiler import InstructionProperties

from benchmarks.ensemble import Ensemble
from qiskit_composite import MiscalibratedBackend, compensate, device_profile
from qiskit_composite.simulation.control_errors import TrueErrors
from tests import reference
from tests.targets import KINDS


def coherent(backend="ion", *errors, **options):
    return MiscalibratedBackend(backend, *errors, **{"decoherence": False, "seed": 1, **options})


def circuit_of(*steps, qubits=1):
    circuit = QuantumCircuit(qubits, qubits)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


def excited(backend, circuit, qubit=0):
    return backend.density_matrix(circuit, [qubit]).data[1, 1].real


def counts(backend, circuit, **options):
    return backend.run(circuit, **options).result().get_counts()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("composite", [False, True])
def test_every_pulse_is_played_as_the_hamiltonian_says(kind, composite):
    target, equal = KINDS[kind]
    circuit = transpile(random_circuit(3, 4, max_operands=2, seed=3), target=target)
    circuit = compensate(circuit, target) if composite else circuit
    backend = coherent(target, 0.08, -0.06, idle_detuning=False, envelope=[1, 2, 2, 1])
    state = reference.played(circuit, 0.08, -0.06, equal=equal, envelope=[1, 2, 2, 1])[:, 0]
    np.testing.assert_allclose(
        backend.density_matrix(circuit).data, DensityMatrix(state).data, atol=1e-9
    )


def test_pulses_are_not_merged_or_cancelled():
    assert excited(coherent("ion", 0.05), circuit_of(*[("x", 0)] * 4)) == pytest.approx(
        sin(0.1 * pi) ** 2
    )


def test_errors_per_qubit_and_per_gate():
    backend = coherent("ion", {1: 0.1}, gate_amplitude={"sx": 0.2})
    both = circuit_of(("x", 0), ("x", 1), ("sx", 2), qubits=3)
    assert [excited(backend, both, q) for q in range(3)] == pytest.approx(
        [1, sin(0.55 * pi) ** 2, sin(0.3 * pi) ** 2]
    )


def test_drift_grows_with_time():
    # The two pulses are centred at 5 µs and 105 µs.
    circuit = circuit_of(("x", 0), ("delay", 90, 0, "us"), ("x", 0))
    assert excited(coherent(amplitude_drift=1e3), circuit) == pytest.approx(sin(0.11 * pi / 2) ** 2)


def test_spread_from_shot_to_shot():
    backend, circuit = coherent(amplitude_spread=0.05), circuit_of(*[("x", 0)] * 6)
    expected = (1 - exp(-((6 * pi * 0.05) ** 2) / 2)) / 2
    assert excited(backend, circuit) == pytest.approx(expected, abs=0.005)
    circuit.measure(0, 0)
    result = backend.run(circuit, shots=4001, memory=True).result()
    assert len(result.get_memory()) == sum(result.get_counts().values()) == 4001
    assert result.get_counts()["1"] / 4001 == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("pulses", [2, 24])
def test_a_spread_is_normal_however_long_the_train(pulses):
    backend, circuit = coherent(amplitude_spread=0.1), circuit_of(*[("x", 0)] * pulses)
    expected = (1 - exp(-((pulses * pi * 0.1) ** 2) / 2)) / 2
    assert excited(backend, circuit) == pytest.approx(expected, abs=0.006)


def test_an_ensemble_is_the_mean_of_its_devices():
    circuit = circuit_of(("sx", 0), ("cz", 0, 1), ("x", 0), ("x", 1), qubits=2)
    devices = [TrueErrors(*errors) for errors in np.random.default_rng(1).normal(0, 0.1, (3, 2, 5))]
    states = [
        coherent("ion", d.amplitude, d.detuning).density_matrix(circuit).data for d in devices
    ]
    together = Ensemble("ion", devices, decoherence=False).density_matrix(circuit)
    np.testing.assert_allclose(together.data, np.mean(states, axis=0), atol=1e-12)


def test_even_one_shot_draws_from_the_spread():
    circuit = circuit_of(*[("x", 0)] * 4, ("measure", 0, 0))
    backend = coherent(amplitude_spread=0.5)
    flipped = sum("1" in counts(backend, circuit, shots=1, seed_simulator=k) for k in range(30))
    assert 7 < flipped < 23


@pytest.mark.parametrize(
    "wait", [[("delay", 80_000, 0)], [("cz", 0, 1), ("cz", 1, 2), ("cz", 1, 2), ("cz", 0, 1)]]
)
def test_detuning_acts_in_waits_and_gates(wait):
    circuit = circuit_of(("sx", 0), *wait, qubits=3)
    on, off = (
        coherent(detuning_hz={0: 250}, idle_detuning=idle).density_matrix(circuit, [0]).data[1, 0]
        for idle in (True, False)
    )
    assert np.angle(on / off) == pytest.approx(2 * pi * 250 * 800e-6)


def test_t1_and_t2_come_from_the_target():
    backend, wait = MiscalibratedBackend("transmon"), ("delay", 100, 0, "us")
    assert excited(backend, circuit_of(("x", 0), wait)) == pytest.approx(exp(-0.5), abs=1e-3)
    assert abs(
        backend.density_matrix(circuit_of(("sx", 0), wait), [0]).data[0, 1]
    ) == pytest.approx(exp(-2 / 3) / 2, abs=1e-3)


def test_decoherence_is_not_counted_twice():
    target = device_profile("transmon", 1)
    noisy, errors = MiscalibratedBackend(target), []
    for turn in ([], [("x", 0)], *([("sx", 0), ("rz", k * pi / 2, 0)] for k in range(4))):
        circuits = circuit_of(*turn), circuit_of(*turn, ("x", 0))
        before, after = (
            1
            - np.trace(noisy.density_matrix(c).data @ coherent(target).density_matrix(c).data).real
            for c in circuits
        )
        errors.append(after - before)
    assert np.mean(errors) == pytest.approx(target["x"][0,].error, rel=0.01)


def test_readout_error_and_broken_gates():
    target = device_profile("transmon", 2)
    target.update_instruction_properties("measure", (0,), InstructionProperties(1e-6, 0.2))
    target.update_instruction_properties("x", (1,), InstructionProperties(3e-8, 1.0))
    backend = MiscalibratedBackend(target, seed=1)
    assert counts(backend, circuit_of(("measure", 0, 0)), shots=4000)["1"] == pytest.approx(
        800, abs=100
    )
    assert excited(backend, circuit_of(("x", 1), qubits=2), 1) == pytest.approx(0.5, abs=0.01)


def test_control_flow_and_reset():
    circuit = circuit_of(("x", 0), ("measure", 0, 0), qubits=2)
    with circuit.if_test((0, 1)), circuit.for_loop(range(5)):
        circuit.x(1)
    circuit.reset(0)
    circuit.measure([0, 1], [0, 1])
    assert counts(coherent("ion", {1: 0.2}), circuit) == {"00": 1024}
    assert counts(coherent("ion", {1: 0.01}), circuit)["10"] > 1000


def test_a_loop_variable_as_an_angle():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(3)) as k:
        circuit.rx(k, 0)
    assert excited(coherent(KINDS["rz rx"][0], 0.1), circuit) == pytest.approx(sin(3.3 / 2) ** 2)


def test_primitives_and_parameters():
    backend, angle = coherent("ion", 0.1), Parameter("a")
    circuit = circuit_of(("sx", 0), ("rz", angle, 0), ("sx", 0))
    (estimate,) = (
        BackendEstimatorV2(backend=backend)
        .run([(circuit, "Z", [[0], [pi]])], precision=0.01)
        .result()
    )
    assert estimate.data.evs == pytest.approx([np.cos(1.1 * pi), 1], abs=0.03)
    circuit.measure(0, 0)
    (sample,) = BackendSamplerV2(backend=backend).run([(circuit, [pi])], shots=50).result()
    assert sample.data.c.get_counts() == {"0": 50}
    assert (
        counts(backend, circuit, shots=50, parameter_binds=[{angle: [pi, 3 * pi]}])
        == [{"0": 50}] * 2
    )


def test_runs_are_seeded():
    circuit = circuit_of(("sx", 0), ("measure", 0, 0))
    first, again, other = (
        MiscalibratedBackend("ion", seed=s).run(circuit, memory=True).result().get_memory()
        for s in (1, 1, 2)
    )
    assert first == again != other


def test_uncoupled_qubits_are_simulated_apart():
    circuit = QuantumCircuit(60)
    circuit.x(range(0, 60, 3))
    circuit.cz(0, 1)
    circuit.measure_all()
    assert counts(coherent(device_profile("transmon", 60)), circuit, shots=10) == {"001" * 20: 10}


def test_the_original_is_not_touched():
    target = device_profile("ion", 1)
    MiscalibratedBackend(target).target.update_instruction_properties(
        "x", (0,), InstructionProperties(1.0)
    )
    assert target["x"][0,].duration == 1e-5


@pytest.mark.parametrize(
    ("steps", "qubits", "message"),
    [
        ([("h", 0)], 1, r"no 'h' on qubits \[0\]; transpile"),
        ([("cz", 0, 2)], 3, r"no 'cz' on qubits \[0, 2\]"),
        ([("rz", Parameter("a"), 0)], 1, "unbound a"),
        ([], 61, "must fit the backend's 60"),
        ([("cz", range(49), range(1, 50)), ("measure", 0, 0)], 50, "must fit in half of memory"),
    ],
)
def test_refusals(steps, qubits, message):
    with pytest.raises(ValueError, match=message):
        MiscalibratedBackend(device_profile("transmon", 60)).run(circuit_of(*steps, qubits=qubits))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amplitude": 5}, "5% is 0.05"),
        ({"amplitude": [0.1]}, "one entry a qubit"),
        ({"detuning": {9: 0.1}}, "each qubit in detuning"),
        ({"detuning": 0.1, "detuning_hz": 5}, "not both"),
        ({"gate_amplitude": {"cz": 0.1}}, "one of sx, x"),
        ({"amplitude_spread": -0.1}, "must not be negative"),
        ({"parity_hz": {1: -5}}, "parity_hz must not be negative, got -5"),
        ({"zz_hz": "published"}, "publishes its ZZ"),
        ({"engine": "dynamic"}, "Did you mean 'dynamics'"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        MiscalibratedBackend("ion", **options)
