import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.transpiler import Target

from qiskit_composite import CompensationWarning, PulseModel, audit, compensate, compensation_report
from qiskit_composite.physics.errors import BOX
from tests.reference import is_compensated, one_gate, powers, same_operator
from tests.targets import STANDARD, target_with
from transpiler_passes.hardware.qubits import read_hardware

OLD_IBM = target_with("u1", "u2", "u3")


def test_an_sx_may_outlast_x():
    assert read_hardware(target_with("rz", "sx", "x", sx=5e-8, x=4e-8), 0).model.durations == 1.25
    with pytest.raises(ValueError, match="unless angles are given"):
        PulseModel(durations=1.25)


def test_where_sx_is_too_long_for_any_sequence_pi_pulses_are_split():
    target = target_with("rz", "sx", "x", sx=9e-8, x=4e-8)
    assert is_compensated(compensate(one_gate("sx"), target), equal=True)
    assert "x" in compensate(one_gate("x"), target).count_ops()
    assert is_compensated(compensate(one_gate("sx"), target, errors=BOX), equal=True)


def test_with_a_lopsided_envelope_amplitude_error_is_still_cancelled():
    with pytest.warns(CompensationWarning, match="amplitude error alone"):
        result = compensate(one_gate("sx"), envelope=[1, 3, 9])
    assert powers(result, envelope=[1, 3, 9])[0] > 3.8


@pytest.mark.parametrize(("sx", "rx", "used"), [(4, 4, True), (2, 4, False), (4, 6, False)])
def test_a_free_angle_is_used_only_if_its_duration_fits_the_model(sx, rx, used):
    target = target_with("rz", "sx", "x", "rx", sx=sx * 1e-8, x=4e-8, rx=rx * 1e-8)
    assert (read_hardware(target, 0, fractional=True).model.angles is None) == used


def test_u1_and_u2_play_the_sequences_where_u3_is_two_pulses():
    circuit = one_gate("ry", 1.0)
    circuit.rx(Parameter("a"), 0)
    circuit.t(0)
    result = compensate(circuit, OLD_IBM).assign_parameters([0.4])
    assert set(result.count_ops()) == {"u1", "u2", "barrier"}
    assert same_operator(result, circuit.assign_parameters([0.4]))
    assert is_compensated(transpile(result, basis_gates=["rz", "sx"], optimization_level=0))
    assert audit(result, OLD_IBM).compensated


def test_a_sequence_written_in_u3_is_none_where_u3_is_two_pulses():
    one_pulse_each = compensate(one_gate("sx"), target_with("u3"))
    assert audit(one_pulse_each, target_with("u3")).compensated
    (run,) = audit(one_pulse_each, OLD_IBM)
    as_played = transpile(one_pulse_each, basis_gates=["rz", "sx"], optimization_level=0)
    assert [run.amplitude, run.detuning] == [power > 3.8 for power in powers(as_played)]
    assert (run.pulses, run.compensated) == (14, False)
    result = compensate(one_pulse_each, OLD_IBM)
    added = compensation_report(one_pulse_each, OLD_IBM)[0].added_pulses
    assert audit(result, OLD_IBM).compensated
    assert added == result.count_ops()["u2"] - 14


def test_whole_turns_do_not_count_as_time_saved():
    assert compensation_report(one_gate("rx", 999))[0].added_pi_pulses > 0
    cancelling = QuantumCircuit(1)
    cancelling.x([0, 0])
    assert "saved      2 pulses; the time of 2 π" in str(compensation_report(cancelling))


def test_a_gate_on_another_qubit_is_not_taken_for_this_ones():
    target = Target(num_qubits=2)
    target.add_instruction(STANDARD["rz"], {(0,): None})
    target.add_instruction(STANDARD["sx"], {(0,): None, (1,): None})
    assert [read_hardware(target, qubit).natives.has_rz for qubit in (0, 1)] == [True, False]
