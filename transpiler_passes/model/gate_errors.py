"""The errors of two-qubit gates: three small angles after each, and what the Target states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_composite.utils.arrays import Floats, Indices
from transpiler_passes.analysis.timeline import Timeline
from transpiler_passes.analysis.waits import Waits
from transpiler_passes.hardware.device import Device
from transpiler_passes.hardware.two_qubit import error_axes
from transpiler_passes.hardware.typical import typical_two_qubit
from transpiler_passes.model.locations import Pairs
from transpiler_passes.model.sources import DEVIATION, ErrorSources


class GateAngles(NamedTuple):
    """One entry for each playing of a gate whose angles are uncertain."""

    pairs: Pairs
    """The visits after it. It errs about each of these Paulis, and about their product."""
    deviation: Floats
    """Of those three angles, in that order; zero for one that can do no harm. Shape (gates, 3)."""
    owner: Indices
    """Of the same shape: a number that the same angle of the same pair's gates shares."""


def gate_angles(timeline: Timeline, waits: Waits, device: Device, typical: bool) -> GateAngles:
    """A pair has the larger of its qubits' ranges; or, if ``typical``, that of its stated error."""
    after, steps = timeline.gates.after, timeline.steps
    step, ends = timeline.visits.opened_by[after[:, 0]], timeline.visits.chain[after]
    wires, ranges = waits.wire[ends], np.zeros(waits.wire.max(initial=0) + 1)
    ranges[device.with_errors] = [e.two_qubit for e in device.errors.values() if e is not None]
    reach = ranges[wires].max(axis=1)
    if typical:
        reach = typical_two_qubit(device, steps.error[step])
    names, name = np.unique(steps.name[step], return_inverse=True)
    axes = [["IXYZ".index(axis) for axis in error_axes(name)[2]] for name in names.tolist()]
    paulis = np.array(axes, dtype=np.intp).reshape(-1, 2)[name]
    felt = waits.feels_phase[ends] | (paulis != "IXYZ".index("Z"))
    deviation = DEVIATION * reach[:, None] * np.column_stack([felt, felt.any(axis=1)])
    pair = np.unique(np.sort(wires), axis=0, return_inverse=True)[1].reshape(-1, 1)
    owner = 3 * pair + np.column_stack([wires.argsort(axis=1), np.full(len(wires), 2)])
    kept = reach > 0
    return GateAngles(Pairs(after[kept], paulis[kept]), deviation[kept], owner[kept])


def stated_errors(timeline: Timeline, waits: Waits, sources: ErrorSources) -> tuple[float, float]:
    """−ln of the fidelity that is left by all but one-qubit gates and readout; and by readout.

    An average error r on n qubits is an infidelity of r (1 + 2⁻ⁿ), and holds the gate's decay.
    """
    steps, visits = timeline.steps, timeline.visits
    count, rates = len(steps.kind), sources.decay_rate[waits.wire[visits.chain]]
    qubits = np.maximum(np.bincount(visits.opened_by, minlength=count), 1)
    decay = np.bincount(visits.opened_by, rates, count) * steps.seconds * (qubits > 1)
    readout = np.char.startswith(steps.name, "measure")
    lost = np.where(readout, steps.error, np.maximum(steps.error * (1 + 0.5**qubits), decay))
    # A gate that is out of service leaves a fully mixed state, and a readout tosses a coin.
    lost = -np.log1p(-np.minimum(lost, np.where(readout, 0.5, 1 - 0.25**qubits))) * steps.weight
    return float(lost[~readout].sum()), float(lost[readout].sum())
