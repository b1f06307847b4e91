"""When each step of a circuit runs, and how long its qubits then wait.

Most hardware runs everything as late as possible, so that no qubit waits before its first gate.
The pass and the simulator both take their timing from here.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import CircuitInstruction, Clbit, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.controlflow import condition_resources, node_resources
from qiskit.transpiler import Target

from qiskit_composite.utils.arrays import Flags, Floats
from transpiler_passes import qiskit_compat
from transpiler_passes.hardware.providers import provider_of
from transpiler_passes.hardware.targets import duration_of

_PASSIVE = ("barrier", "delay")
INSTANT = 1e-13
"""Times that differ by fewer seconds than this differ only by rounding."""


class Step(NamedTuple):
    """Something that takes time: an instruction, or one-qubit gates played back to back."""

    item: Any
    wires: tuple[int, ...]
    duration: float
    clbits: tuple[Hashable, ...] = ()
    bodies: tuple[Schedule, ...] = ()
    """For control flow."""


@dataclass(frozen=True)
class Schedule:
    """Steps in circuit order, with their times in seconds from the start."""

    steps: Sequence[Step]
    wires: tuple[int, ...]
    duration: float
    starts: list[float]
    waits: list[list[float]]
    """For each step and each of its wires, the time from its end to the wire's next step."""
    first_waits: list[float]
    """For each of ``wires``, the time before its first step."""


def earliest_starts(
    uses: Iterable[Sequence[Hashable]],
    durations: Iterable[float],
    not_before: Iterable[float] | None = None,
    grids: Iterable[int] | None = None,
) -> list[float]:
    """When each step starts, if it waits only for the qubits and bits that it ``uses``.

    With ``grids``, each also waits for a multiple of its own; 0 stands for any time.
    """
    free: dict[Hashable, float] = defaultdict(int)
    starts = []
    limits = zip(not_before or repeat(0), grids or repeat(0), strict=False)
    for mine, duration, (start, grid) in zip(uses, durations, limits, strict=False):
        for resource in mine:
            if free[resource] > start:
                start = free[resource]
        if grid:
            start += -start % grid
        for resource in mine:
            free[resource] = start + duration
        starts.append(start)
    return starts


def start_times(
    uses: Sequence[Sequence[Hashable]], durations: Floats, readout: Flags | None = None
) -> Floats:
    """When each step starts, if all run as late as they can without making the whole longer.

    Given which steps are the final ``readout``, those run together, and all others run early.
    """
    if readout is None:
        backwards = np.array(earliest_starts(uses[::-1], durations[::-1].tolist()))
        return (before_end := backwards[::-1] + durations).max(initial=0.0) - before_end
    latest = np.max(np.array(earliest_starts(uses, durations.tolist())) * readout, initial=0.0)
    return np.array(earliest_starts(uses, durations.tolist(), (latest * readout).tolist()), float)


def _final_readout(steps: Sequence[Step]) -> Flags:
    last = {w: k for k, s in enumerate(steps) if s.item.name not in _PASSIVE for w in s.wires}
    measures = [k for k in last.values() if steps[k].item.name == "measure"]
    return np.isin(np.arange(len(steps)), measures)


def schedule_steps(steps: Sequence[Step], wires: tuple[int, ...], target: Target) -> Schedule:
    """Place ``steps`` as the provider of ``target`` does."""
    durations = np.array([step.duration for step in steps], dtype=float)
    readout = _final_readout(steps) if provider_of(target).schedules_early else None
    starts = start_times([step.wires + step.clbits for step in steps], durations, readout)
    total = float((starts + durations).max(initial=0.0))
    upcoming, waits = dict.fromkeys(wires, total), []
    for step, start in zip(reversed(steps), reversed(starts.tolist()), strict=True):
        gaps = [upcoming[wire] - start - step.duration for wire in step.wires]
        waits.append([gap if gap > INSTANT else 0.0 for gap in gaps])
        upcoming.update(dict.fromkeys(step.wires, start))
    return Schedule(steps, wires, total, starts.tolist(), waits[::-1], [*upcoming.values()])


def instruction_step(
    instruction: CircuitInstruction,
    wires: tuple[int, ...],
    target: Target,
    bodies: tuple[Schedule, ...] = (),
) -> Step:
    """One instruction. Control flow takes as long as its longest body, for each round of a for."""
    if bodies:
        rounds = len(instruction.operation.params[0]) if instruction.name == "for_loop" else 1
        duration = rounds * max(body.duration for body in bodies)
    else:
        duration = duration_of(instruction, wires, target)
    return Step(instruction, wires, duration, classical_data(instruction), bodies)


def classical_data(instruction: CircuitInstruction) -> tuple[Hashable, ...]:
    """The bits and variables that an instruction writes or reads."""
    listed = qiskit_compat.clbits_used(instruction)
    if instruction.name == "store" or instruction.is_control_flow():
        return (*listed, *_unlisted_data(instruction))
    return listed


def _unlisted_data(instruction: CircuitInstruction) -> list[Hashable]:
    """The bits and variables that a store or control flow uses without listing them."""
    operation = instruction.operation
    if instruction.name == "store":
        read = [operation.lvalue, operation.rvalue]
        return ["variables", *(bit for value in read for bit in node_resources(value).clbits)]
    tested = (
        operation.target
        if instruction.name == "switch_case"
        else getattr(operation, "condition", None)
    )
    bits: tuple[Clbit, ...] = ()
    if tested is not None:
        tested = tested if isinstance(tested, tuple) else expr.lift(tested)
        bits = condition_resources(tested).clbits
    variables = any(block.num_captured_vars for block in operation.blocks) or (
        isinstance(tested, expr.Expr) and any(v.standalone for v in expr.iter_vars(tested))
    )
    return [*bits, "variables"] if variables else [*bits]


def schedule_circuit(
    circuit: QuantumCircuit, target: Target, wires: tuple[int, ...] | None = None
) -> Schedule:
    """The schedule of ``circuit``, instruction by instruction. ``wires`` number its qubits."""
    wires = tuple(range(circuit.num_qubits)) if wires is None else wires
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    steps = []
    for instruction in circuit.data:
        mine = tuple([wire_of[qubit] for qubit in instruction.qubits])
        blocks = instruction.operation.blocks if instruction.is_control_flow() else ()
        bodies = tuple([schedule_circuit(block, target, mine) for block in blocks])
        steps.append(instruction_step(instruction, mine, target, bodies))
    return schedule_steps(steps, wires, target)
