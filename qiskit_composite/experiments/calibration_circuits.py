"""The circuits of a calibration plan."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from math import pi
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_composite.experiments.calibration_plan import CalibrationPlan
from qiskit_composite.experiments.circuits import append_pulses
from qiskit_composite.experiments.delays import delay
from qiskit_composite.experiments.ramsey import PHASES
from transpiler_passes.hardware.qubits import QubitHardware

Pulses = list[tuple[float, float]]


class _Program(NamedTuple):
    """What one qubit plays: pulses, a wait in seconds, and more pulses."""

    before: Pulses
    wait: float
    after: Pulses


def calibration_circuits(
    plan: CalibrationPlan, hardware: Mapping[int, QubitHardware], target: Target
) -> list[QuantumCircuit]:
    """Native circuits whose k-th qubit is the k-th in ``hardware``; the measured ones are first."""
    measured = range(len(plan.qubits))
    circuits = []
    for index, (program, wires) in enumerate(_steps(plan)):
        circuit = QuantumCircuit(
            len(hardware), len(measured), name=f"probe_{index}", metadata={"probe": index}
        )
        for wire in wires:
            own = hardware[plan.qubits[wire].qubit]
            append_pulses(circuit, wire, program.before, own)
            for instruction in delay(program.wait, target):
                circuit.append(instruction, [wire])
            append_pulses(circuit, wire, program.after, own)
        circuit.barrier()
        circuit.measure(measured, measured)
        circuits.append(circuit)
    return circuits


def _steps(plan: CalibrationPlan) -> list[tuple[_Program, list[int]]]:
    """Each circuit's program and the wires that play it. All others stay in |0⟩."""
    trains = [_Program(probe.pulses(), 0.0, []) for probe in plan.trains]
    fringes = [
        _Program([(pi / 2, 0.0)], wait, [(pi / 2, phase)])
        for wait, phase in product(plan.delays, PHASES)
    ]
    steps = []
    for turn in range(plan.rounds):
        active = [wire for wire, planned in enumerate(plan.qubits) if planned.round == turn]
        waiting = [wire for wire in active if plan.qubits[wire].ramsey]
        steps += [(program, active) for program in trains]
        steps += [(program, waiting) for program in fringes]
    return steps + steps[:1] * plan.spare
