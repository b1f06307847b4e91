"""Playing a program with given errors: what the hardware really does, as a circuit for Aer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, get_type_hints

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit
from qiskit.circuit.library import UGate, UnitaryGate

from qiskit_composite.physics import su2
from qiskit_composite.physics.propagator import at_phase
from qiskit_composite.simulation.control_errors import Miscalibration
from qiskit_composite.simulation.engines import Drives, Engine
from qiskit_composite.simulation.entanglers import played_gates
from qiskit_composite.simulation.program import Branching, GateSlice, Program, Pulse, Slice
from qiskit_composite.utils.arrays import Complexes, Floats
from transpiler_passes import qiskit_compat


class _Played(NamedTuple):
    """A slice's rotation as e^(i·global_phase) u(*angles)."""

    angles: list[float]
    global_phase: float


def play(
    program: Program, draws: Sequence[Miscalibration], weights: Floats, engine: Engine
) -> list[QuantumCircuit]:
    """One circuit for each draw of the errors. Each slice becomes a gate; none are merged."""
    slices = _as_arrays(list(program.slices(Slice)))
    gate_slices = list(program.slices(GateSlice))
    makers: dict[tuple[Qubit, str | None], Callable[..., CircuitInstruction]] = {}

    def write(
        block: Program, played: Iterator[_Played], gates: Iterator[Complexes]
    ) -> QuantumCircuit:
        instructions, global_phase = [], 0.0
        for event in block.events:
            if isinstance(event, Slice):
                if (key := (event.qubit, event.label)) not in makers:
                    makers[key] = qiskit_compat.gate_maker(UGate(0, 0, 0), *key)
                angles, phase = next(played)
                instructions.append(_under(event.condition, makers[key](angles)))
                global_phase += phase
            elif isinstance(event, GateSlice):
                gate = UnitaryGate(next(gates), event.label, check_input=False)
                instructions.append(_under(event.condition, CircuitInstruction(gate, event.qubits)))
            elif isinstance(event, Branching):
                bodies = [write(body, played, gates) for body in event.bodies]
                operation = event.instruction.operation.replace_blocks(bodies)
                instructions.append(event.instruction.replace(operation=operation))
            else:
                instructions.append(event)
        circuit = block.empty.copy_empty_like()
        circuit.global_phase += global_phase
        qiskit_compat.extend(circuit, instructions)
        return circuit

    return [
        write(
            program,
            _as_u(_rotations(slices, errors, weights, engine)),
            iter(played_gates(gate_slices, errors)),
        )
        for errors in draws
    ]


def _under(condition: Any, gate: CircuitInstruction) -> CircuitInstruction:
    return gate if condition is None else qiskit_compat.with_condition(gate, condition)


class _Slices(NamedTuple):
    """Many slices: ``Slice`` and its ``Pulse``, with an array in each field."""

    pulse: Any
    start: Floats
    end: Floats
    z_before: Floats


def _as_arrays(slices: list[Slice]) -> _Slices:
    pulses = [piece.pulse for piece in slices]
    kinds = get_type_hints(Pulse).values()
    return _Slices(
        Pulse._make(np.array([p[k] for p in pulses], kind) for k, kind in enumerate(kinds)),
        np.array([piece.start for piece in slices]),
        np.array([piece.end for piece in slices]),
        np.array([piece.z_before for piece in slices]),
    )


def _rotations(
    slices: _Slices, errors: Miscalibration, weights: Floats, engine: Engine
) -> su2.Rotation:
    pulse = slices.pulse
    amplitude = errors.amplitude_of(pulse.gate, pulse.wire, pulse.middle)
    precession = errors.detuning_of(pulse.gate, pulse.wire, pulse.middle) * pulse.exposure
    drives = Drives(pulse.angle * (1 + amplitude), precession, slices.start, slices.end)
    a, b = su2.z_rotation(drives.precession * (drives.end - drives.start))
    if (driven := pulse.angle != 0).any():
        a[driven], b[driven] = engine(Drives._make(field[driven] for field in drives), weights)
    z_after = np.where(slices.end == 1, pulse.z, 0.0)
    return su2.chain(
        [su2.z_rotation(slices.z_before), at_phase((a, b), pulse.phase), su2.z_rotation(z_after)]
    )


def _as_u(rotations: su2.Rotation) -> Iterator[_Played]:
    alpha, beta = (np.angle(part) for part in rotations)
    angles = np.stack([su2.tilt(rotations), beta - alpha, -beta - alpha], axis=1)
    return map(_Played, angles.tolist(), alpha.tolist())
