"""The predicted decay against the simulator's."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.transpiler import InstructionProperties

from qiskit_composite import ErrorRange, MiscalibratedBackend, audit, device_profile
from tests.circuits import loss
from transpiler_passes.presets import compensate_and_report

TARGET = device_profile("transmon", 2)
for name in ("x", "sx", "cz"):  # Nothing but the waits is to decay.
    for place in list(TARGET[name]):
        TARGET.update_instruction_properties(name, place, InstructionProperties(1e-9, 0.0))
DEVICE = MiscalibratedBackend(TARGET)


def waiting_at(tilt):
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    circuit.rz(tilt, 0)
    circuit.sx(0)
    circuit.delay(2000, 0)
    circuit.sx(0)
    return circuit


@pytest.mark.parametrize("tilt", [0.0, 1.0, 2.0, 3.0])
def test_a_wait_decays_by_its_state(tilt):
    circuit = waiting_at(tilt)
    found = audit(circuit, TARGET, errors=ErrorRange())
    assert found.error == pytest.approx(loss(DEVICE, circuit, circuit), rel=0.02, abs=2e-5)


def test_decoupling_is_charged_for_raising_a_qubit():
    circuit = waiting_at(3.0)
    options = {"sequence": "bare", "decoupling": "xy4", "errors": ErrorRange()}
    ((result, report),) = compensate_and_report([circuit], TARGET, options)
    simulated = loss(DEVICE, result, circuit)
    assert simulated > 20 * loss(DEVICE, circuit, circuit)
    predicted = report.error_after, audit(result, TARGET, errors=ErrorRange()).error
    assert predicted == pytest.approx([simulated] * 2, rel=0.02)


def test_a_frame_lowers_a_qubit_through_a_long_gate_and_never_raises_one():
    target = device_profile("transmon", 2)
    target.update_instruction_properties("cz", (0, 1), InstructionProperties(2e-5, 0.0))
    for tilt in (0.5, 2.6):  # The qubits are near |1⟩, and then near |0⟩.
        turn = QuantumCircuit(2)
        turn.sx([0, 1])
        turn.rz(tilt, [0, 1])
        turn.sx([0, 1])
        circuit = turn.compose(CZGate(), [0, 1]).compose(turn)
        ((result, report),) = compensate_and_report([circuit], target, {"errors": ErrorRange(1e-3)})
        before, after = (loss(MiscalibratedBackend(target), c, circuit) for c in (circuit, result))
        assert after < (0.5 if tilt < 1 else 1.001) * before
        assert report.error_after <= report.error_before
