"""From a user's circuit to a schedule of native instructions."""

from __future__ import annotations

from qiskit.circuit import CONTROL_FLOW_OP_NAMES, CircuitInstruction, Delay, QuantumCircuit
from qiskit.transpiler import Target
from qiskit.transpiler.passes import UnrollForLoops

from transpiler_passes.analysis.schedule import (
    Schedule,
    instruction_step,
    schedule_circuit,
    schedule_steps,
)
from transpiler_passes.hardware.targets import duration_of

_ALWAYS_NATIVE = ("delay", "break_loop", "continue_loop", "store")


def straightened(circuit: QuantumCircuit, target: Target, wires: tuple[int, ...]) -> QuantumCircuit:
    """``circuit`` with its for loops and boxes written out, and an else for every if."""
    if CONTROL_FLOW_OP_NAMES.isdisjoint(circuit.count_ops()):
        return circuit
    if "for_loop" in circuit.count_ops():  # A pulse's error may depend on the loop's variable.
        circuit = UnrollForLoops()(_with_rounds_apart(circuit))
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        if not instruction.is_control_flow():
            result.append(instruction)
            continue
        mine = tuple(wire_of[qubit] for qubit in instruction.qubits)
        blocks = [straightened(block, target, mine) for block in instruction.operation.blocks]
        if instruction.name == "box":
            _write_box(result, instruction, blocks[0], _slack(instruction, blocks[0], target, mine))
            continue
        if instruction.name == "if_else" and len(blocks) == 1:  # Its qubits wait there.
            blocks.append(blocks[0].copy_empty_like())
            blocks[1].global_phase = 0
        result.append(instruction.replace(operation=instruction.operation.replace_blocks(blocks)))
    return result


def _with_rounds_apart(circuit: QuantumCircuit) -> QuantumCircuit:
    """A loop's qubits start and end each round together."""
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.is_control_flow():
            bodies = [_with_rounds_apart(body) for body in instruction.operation.blocks]
            if instruction.name == "for_loop" and len(instruction.qubits) > 1:
                result.barrier(*instruction.qubits)
                bodies[0].barrier()
            instruction = instruction.replace(
                operation=instruction.operation.replace_blocks(bodies)
            )
        result.append(instruction)
    return result


def _slack(
    box: CircuitInstruction, body: QuantumCircuit, target: Target, wires: tuple[int, ...]
) -> float:
    """How many seconds a box's stated duration exceeds its body's."""
    if (stated := box.operation.duration) is None:
        return 0.0
    as_delay = CircuitInstruction(Delay(stated, box.operation.unit))
    return duration_of(as_delay, wires, target) - schedule_circuit(body, target, wires).duration


def _write_box(
    circuit: QuantumCircuit, box: CircuitInstruction, body: QuantumCircuit, slack: float
) -> None:
    """A box's qubits enter and leave it together."""
    if box.qubits:
        circuit.barrier(*box.qubits)
    if slack > 0:
        circuit.delay(slack, box.qubits, "s")
    circuit.compose(body, box.qubits, box.clbits, inplace=True, inline_captures=True)
    if box.qubits:
        circuit.barrier(*box.qubits)


def native_schedule(circuit: QuantumCircuit, target: Target, wires: tuple[int, ...]) -> Schedule:
    """The schedule of ``circuit``, which must hold only instructions that ``target`` lists."""
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    checked: set[tuple[str, tuple[int, ...]]] = set()
    steps = []
    for instruction in circuit.data:
        name, mine = instruction.name, tuple([wire_of[qubit] for qubit in instruction.qubits])
        blocks = instruction.operation.blocks if instruction.is_control_flow() else ()
        if not blocks and (name, mine) not in checked:
            _check_native(instruction, mine, target)
            checked.add((name, mine))
        bodies = tuple([native_schedule(block, target, mine) for block in blocks])
        steps.append(instruction_step(instruction, mine, target, bodies))
    return schedule_steps(steps, wires, target)


def _check_native(instruction: CircuitInstruction, wires: tuple[int, ...], target: Target) -> None:
    name = instruction.name
    if instruction.is_directive() or name in _ALWAYS_NATIVE:
        return
    if not target.instruction_supported(name, wires):
        raise ValueError(
            f"circuits must hold only native instructions, but the backend has no {name!r} on "
            f"qubits {list(wires)}; transpile for it first"
        )
