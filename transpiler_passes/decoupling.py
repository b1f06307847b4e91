"""Dynamical decoupling whose X gates are composite pulses."""

from __future__ import annotations

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import (
    ALAPScheduleAnalysis,
    ASAPScheduleAnalysis,
    ConstrainedReschedule,
    PadDynamicalDecoupling,
    TimeUnitConversion,
)

from qiskit_composite.checks import one_of
from qiskit_composite.physics.pulses import PulseSequence
from qiskit_composite.sequences.catalogue import get_sequence
from transpiler_passes.composite_pass import CompositePulsePass


_SCHEDULERS = {"alap": ALAPScheduleAnalysis, "asap": ASAPScheduleAnalysis}


def decoupling_passes(
    target: Target | None, sequence: str | PulseSequence, method: str = "alap"
) -> PassManager:
    """Schedule, then put two X gates made of ``sequence`` in every wait that can hold them."""
    scheduler = _SCHEDULERS[one_of("scheduling_method", method, _SCHEDULERS)]
    if target is None or target.dt is None or "delay" not in target:
        raise ValueError(
            f"decoupling={sequence!r:.40} needs a target with durations, dt and a delay instruction"
        )
    gates = _x_gate(target, sequence)
    inside = [0.0] * (len(gates) - 1)
    passes = [TimeUnitConversion(target=target), scheduler(target=target)]
    if target.acquire_alignment > 1 or target.pulse_alignment > 1:
        passes.append(ConstrainedReschedule(target=target))
    padding = PadDynamicalDecoupling(
        target=target,
        dd_sequence=gates * 2,
        spacing=[0.25, *inside, 0.5, *inside, 0.25],
        pulse_alignment=target.pulse_alignment,
    )
    return PassManager([*passes, padding])


def _x_gate(target: Target, sequence: str | PulseSequence) -> list[Gate]:
    circuit = QuantumCircuit(1)
    circuit.x(0)
    if isinstance(sequence, str) and sequence.lower() == "bare":
        sequence = get_sequence("bare")  # As a sequence, so that it too is written natively.
    writer = CompositePulsePass(sequence, target=target, protect=False)
    written = writer(circuit)
    if writer.report is None or not writer.report[0].replaced:
        raise ValueError(f"decoupling must be an X gate that the target can play, got {sequence!r:.80}")
    return [instruction.operation for instruction in written.data]
