"""What longer gates cost the qubits that have to wait for them."""

from __future__ import annotations

from collections.abc import Mapping
from math import pi

import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import Target

from qiskit_composite.checks import Floats
from qiskit_composite.physics.errors import ErrorRange
from transpiler_passes.hardware import QubitHardware, gate_properties
from transpiler_passes.scan import Scan, Stretch

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def seconds(instruction: CircuitInstruction, wires: tuple[int, ...], target: Target) -> float:
    """How long an instruction lasts; zero if the Target does not say."""
    if instruction.name != "delay":
        return getattr(gate_properties(target, instruction.name, wires), "duration", None) or 0.0
    delay = instruction.operation
    if not isinstance(delay.duration, int | float):
        return 0.0
    return delay.duration * ((target.dt or 0.0) if delay.unit == "dt" else _SECONDS[delay.unit])


def idle_error(
    scan: Scan,
    target: Target,
    hardware: Mapping[int, QubitHardware],
    errors: Mapping[int, ErrorRange | None],
    stretch_seconds: Floats,
) -> Floats:
    """The expected infidelity from waiting, for stretch durations of shape (plans, stretches).

    Gates run as late as possible, as on most hardware, so no qubit waits before its first gate.
    """
    durations = dict(zip(scan.stretches, stretch_seconds.T, strict=True))
    clocks = np.zeros((scan.root.circuit.num_qubits, len(stretch_seconds)))
    waited = np.zeros_like(clocks)
    for item in reversed(list(scan.in_order())):
        if isinstance(item, Stretch):
            clocks[item.wire] += durations[item]
        elif wires := list(item[1]):
            start = clocks[wires].max(axis=0)
            waited[wires] += start - clocks[wires]
            clocks[wires] = start + seconds(item[0], item[1], target)

    total = np.zeros(len(stretch_seconds))
    for wire, qubit in hardware.items():
        if qubit.pi_duration:
            time = waited[wire] * pi / qubit.pi_duration
            total += qubit.decay * time
            if (error := errors[wire]) is not None and error.idle_detuning:
                # Phases from separate waits can add up, so the worst case is priced.
                total += (error.detuning * time) ** 2 / 12
    return total
