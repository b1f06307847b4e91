"""Natives are read from the Target, qubit by qubit; and the result can be scheduled."""

import ast
import subprocess
import sys
from math import pi

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, Target, TranspilerError

from qiskit_composite import (
    CompensationWarning,
    CompositePulsePass,
    audit,
    compensate,
    device_profile,
    generate_composite_pass_manager,
)
from tests import reference
from tests.reference import is_compensated, one_gate, same_operator
from tests.targets import STANDARD, target_with


def test_each_qubit_has_its_own_gates_and_durations():
    target = Target(num_qubits=3)
    target.add_instruction(STANDARD["rz"], dict.fromkeys([(0,), (1,), (2,)]))
    target.add_instruction(STANDARD["sx"], {(q,): InstructionProperties(2e-8) for q in range(3)})
    target.add_instruction(
        STANDARD["x"], {(0,): InstructionProperties(2e-8), (1,): InstructionProperties(4e-8)}
    )
    for qubit, equal in enumerate([True, False, False]):
        circuit = QuantumCircuit(3)
        circuit.sx(qubit)
        result = compensate(circuit, target)
        assert is_compensated(result, equal=equal)
        assert not is_compensated(result, equal=not equal) or qubit == 2
        assert ("x" in result.count_ops()) == (qubit < 2)


@pytest.mark.parametrize("name", ["auto", "corpse_in_bb1", "sk1"])
@pytest.mark.parametrize("target", [target_with("r"), target_with("r", "rz")])
@pytest.mark.parametrize("protect", [True, False])
def test_r_stays_within_its_bounds(name, target, protect):
    circuit = one_gate("r", -7.0, -9.0)
    result = compensate(circuit, target, sequence=name, protect=protect)
    pulses = [i.params for i in result.data if i.name == "r"]
    assert all(0 < angle <= pi and 0 <= phase <= 2 * pi for angle, phase in pulses)
    assert same_operator(result, circuit)


@pytest.mark.skipif(
    not hasattr(Target, "has_angle_bounds"), reason="this Qiskit has no angle bounds"
)
@pytest.mark.parametrize("protect", [True, False])
def test_stated_angle_bounds(protect):
    target = Target(num_qubits=1)
    target.add_instruction(STANDARD["r"], angle_bounds=[(0, pi / 2), (-pi, pi)])
    target.add_instruction(STANDARD["rz"], angle_bounds=[(0, 2 * pi)])
    circuit = one_gate("u", 1, 2, 3)
    result = CompositePulsePass(target=target, protect=protect)(circuit)
    assert all(target.supported_angle_bound(i.name, i.params) for i in result.data if i.params)
    assert same_operator(result, circuit)
    assert is_compensated(result)


@pytest.mark.filterwarnings("ignore:When scheduling circuits without backend")
@pytest.mark.parametrize("basis", [["rz", "sx", "x", "cz"], ["r", "cz"], ["u", "cx"], None])
def test_basis_gates_instead_of_a_target(basis):
    circuit = one_gate("ry", 1.0)
    for result in (
        transpile(circuit, basis_gates=basis, scheduling_method="composite"),
        generate_composite_pass_manager(1, basis_gates=basis).run(circuit),
    ):
        assert basis is None or set(result.count_ops()) <= {*basis, "barrier"}
        assert same_operator(result, transpile(circuit, basis_gates=basis))
        assert is_compensated(result)


def waiting_circuit():
    circuit = QuantumCircuit(3)
    circuit.h([0, 1, 2])
    circuit.cz(0, 1)
    circuit.cz(1, 2)
    circuit.cz(1, 2)
    circuit.cz(0, 1)
    return circuit


@pytest.mark.parametrize("sequence", ["bare", "knill", "auto"])
def test_decoupling(sequence):
    target = device_profile("ion", 3)
    plain = generate_composite_pass_manager(0, target).run(waiting_circuit())
    result = generate_composite_pass_manager(0, target, decoupling=sequence).run(waiting_circuit())
    added = result.count_ops()["x"] - plain.count_ops()["x"]
    assert added > 0
    assert added % (2 if sequence == "bare" else 10) == 0
    assert same_operator(result, plain)
    assert (reference.powers(result)[0] > 3.8) == (sequence != "bare")


@pytest.mark.parametrize("names", [("r",), ("rz", "r"), ("rz", "rx"), ("rz", "sx")])
def test_decoupling_keeps_the_operator_on_other_gate_sets(names):
    target = target_with(*names, "delay", qubits=2, rz=0, r=4e-8, rx=4e-8, sx=4e-8)
    target.dt = 1e-9
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.delay(9000, 0)
    circuit.ry(0.4, 0)
    plain, result = (
        generate_composite_pass_manager(1, target, decoupling=sequence).run(circuit)
        for sequence in (None, "knill")
    )
    assert reference.pulse_count(result) >= reference.pulse_count(plain) + 10
    assert Operator(result).equiv(Operator(circuit))


def test_decoupling_needs_timing():
    with pytest.raises(ValueError, match="needs a target with durations"):
        generate_composite_pass_manager(1, target_with("r"), decoupling="knill")


def test_scheduled_input_is_refused():
    target = device_profile("ion", 3)
    scheduled = transpile(waiting_circuit(), target=target, scheduling_method="alap")
    for run in (lambda c: compensate(c, target), CompositePulsePass(target=target)):
        with pytest.raises(TranspilerError, match="must not be scheduled"):
            run(scheduled)


def test_an_unrelated_transpile_loads_only_the_plugin():
    code = (
        "import sys, qiskit; qiskit.transpile(qiskit.QuantumCircuit(1));"
        "print(sorted(m for m in sys.modules if m.startswith(('qiskit_composite', "
        "'transpiler_passes'))))"
    )
    loaded = ast.literal_eval(subprocess.check_output([sys.executable, "-c", code], text=True))
    assert {name.rpartition(".")[2] for name in loaded} == {
        *("qiskit_composite", "entry_points", "utils", "extras"),
        *("transpiler_passes", "plugin"),
    }


@pytest.mark.skipif(not hasattr(Target, "gate_has_angle_bounds"), reason="needs angle bounds")
def test_a_gate_that_stays_out_of_bounds_is_warned_about():
    target = target_with("rz")
    target.add_instruction(STANDARD["rx"], angle_bounds=[(0, pi)])
    assert audit(compensate(one_gate("rx", -0.3), target), target).compensated
    with pytest.warns(CompensationWarning, match="angles of rx are outside"):
        result = compensate(one_gate("rx", -0.3), target, sequence="bare")
    assert audit(result, target).foreign == ("rx",)


@pytest.mark.skipif(not hasattr(Target, "gate_has_angle_bounds"), reason="needs angle bounds")
def test_an_angle_out_of_bounds_is_folded():
    backend = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeFractionalBackend()
    circuit = QuantumCircuit(2)
    circuit.rzz(-0.4, 0, 1)
    result = compensate(circuit, backend)
    assert [i.params[0] for i in result.data if i.name == "rzz"] == pytest.approx([0.4])
