import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator

from qiskit_composite import CompensationWarning, MiscalibratedBackend, audit, calibrate, compensate
from tests.providers.devices import ionq_backend
from tests.reference import is_compensated, same_operator

ionq = pytest.importorskip("qiskit_ionq")


@pytest.fixture(scope="module")
def backend():
    return ionq_backend(ionq, qubits=2)


def example():
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.rz(0.4, 1)
    circuit.cx(0, 1)
    circuit.h(1)
    return circuit


@pytest.mark.parametrize("level", [0, 3])
def test_drop_in(backend, level):
    result = transpile(example(), backend, optimization_level=level, scheduling_method="composite")
    assert set(result.count_ops()) <= {"gpi", "gpi2", "ms", "barrier"}
    assert same_operator(result, transpile(example(), backend, optimization_level=level))
    assert is_compensated(result)
    assert is_compensated(transpile(result, backend, optimization_level=level))
    assert compensate(result, backend) == result


def test_the_default_gate_set_is_warned_about_and_fails_the_audit():
    backend = ionq_backend(ionq, "qis")
    with pytest.warns(CompensationWarning, match="gateset='native'"):
        result = transpile(example(), backend, scheduling_method="composite")
    assert not audit(result, backend).compensated
    assert "gateset='native'" in str(audit(result, backend))


def test_unbound_phase(backend):
    circuit = QuantumCircuit(1)
    circuit.append(ionq.GPI2Gate(Parameter("a")), [0])
    circuit.append(ionq.GPIGate(0.1), [0])
    result = compensate(circuit, backend)
    for value in (-0.3, 7):
        assert same_operator(result.assign_parameters([value]), circuit.assign_parameters([value]))
        assert is_compensated(result.assign_parameters([value]))


def test_simulation_and_calibration(backend):
    device = MiscalibratedBackend(backend, 0.04, -0.03, seed=1)
    found = calibrate(device, [1])[1]
    assert (found.amplitude, found.detuning) == pytest.approx((0.04, -0.03), abs=1e-3)
    state = device.density_matrix(compensate(example(), device))
    ideal = Operator(example()).data[:, 0]
    assert (ideal.conj() @ state.data @ ideal).real > 0.999


def test_the_default_gate_set_cannot_be_calibrated():
    with pytest.raises(ValueError, match="gateset='native'"):
        calibrate(ionq_backend(ionq, "qis"), [0], longest=4)


@pytest.mark.parametrize("angle", [1e-5, 1e-4, 1e-3])
def test_a_small_rotation_is_not_taken_for_a_sequence(backend, angle):
    circuit = QuantumCircuit(1)
    circuit.rx(angle, 0)
    assert audit(compensate(circuit, backend), backend).compensated


def test_jobs_hold_at_most_150_000_gates(backend):
    from qiskit_composite.experiments.limits import limits_of

    circuit = QuantumCircuit(1)
    for _ in range(1000):
        circuit.x(0)
    assert list(map(len, limits_of(backend, {}).jobs([circuit] * 151, None))) == [150, 1]
