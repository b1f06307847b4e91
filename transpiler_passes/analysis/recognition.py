"""Finding composite sequences that a circuit already holds, so that they are never nested.

Output carries no labels, so the evidence is physical: a window of pulses whose error curve closes.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from math import pi

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.physics.analysis import closed_curves
from qiskit_composite.physics.curves import CLOSED, pulse_steps
from qiskit_composite.physics.model import SQUARE, PulseModel
from qiskit_composite.physics.pulses import PulseSequence
from qiskit_composite.sequences.named import get_sequence
from qiskit_composite.utils.arrays import Flags, Floats, Indices, ranges
from transpiler_passes.analysis.gate_table import GateTable
from transpiler_passes.hardware.device import Device
from transpiler_passes.options import Composite, PassOptions

AMPLITUDE, DETUNING, FOUND = 1, 2, 4
_LONGEST = 48
_TOLERANCE = 1e-8


def errors_asked_for(options: PassOptions, device: Device) -> Indices:
    """By wire, the errors that ``options`` ask its sequences to cancel."""
    asked = np.zeros(max(device.qubits, default=0) + 1, dtype=np.intp)
    sequence = options.gates.sequence
    for wire, model in device.models.items():
        if options.composite_on(wire) is Composite.NEVER or callable(sequence):
            continue
        if sequence != "auto":
            asked[wire] = _cancelled_by(sequence, model)
        elif (errors := device.errors[wire]) is None:
            asked[wire] = AMPLITUDE | DETUNING
        else:
            asked[wire] = AMPLITUDE * bool(errors.amplitude or errors.amplitude_offset)
            asked[wire] |= DETUNING * bool(errors.detuning or errors.detuning_offset)
    return asked


@lru_cache(maxsize=64)
def _cancelled_by(named: str | tuple[PulseSequence, ...], model: PulseModel) -> int:
    cancelled = AMPLITUDE | DETUNING
    for sequence in (get_sequence(named),) if isinstance(named, str) else named:
        playable = model.can_play(*sequence.angles)
        amplitude, detuning = closed_curves(sequence, model) if playable else (False, False)
        cancelled &= AMPLITUDE * amplitude | DETUNING * detuning
    return cancelled


def existing_sequences(
    table: GateTable, device: Device, patterns: Iterable[PulseSequence]
) -> Indices:
    """For each row, ``FOUND`` if it is inside a sequence, plus the errors that that cancels.

    ``patterns`` are looked for pulse by pulse, since they need not close any curve exactly.
    """
    marks = np.zeros(len(table), dtype=np.intp)
    rows, angles, phases = table.pulses()
    chain = _unbroken_stretches(table.chain[rows], table.played_as_two(device.qubits)[rows])
    long_enough = np.bincount(chain)[chain] >= 2
    rows, chain = rows[long_enough], chain[long_enough]
    angles, phases = angles[long_enough], phases[long_enough]
    if not rows.size:
        return marks

    def mark(starts: Indices, stops: Indices) -> None:
        marks[ranges(rows[starts], rows[stops - 1] + 1)[0]] |= FOUND

    for pattern in patterns:
        starts = _matches(angles, phases, chain, pattern)
        mark(starts, starts + len(pattern))
    if np.bincount(chain).max() < 3:
        return marks

    amplitude, at_one_rate = pulse_steps(angles, phases, SQUARE)
    detuning = at_one_rate.copy()
    models = device.models
    for model in set(models.values()):
        mine = np.isin(table.wire[rows], [w for w, m in models.items() if m == model])
        detuning[mine] = pulse_steps(angles, phases, model)[1][mine]
    walks = [
        (np.hstack([amplitude, detuning]), AMPLITUDE | DETUNING),
        (amplitude, AMPLITUDE),
        (detuning, DETUNING),
    ]
    if not np.array_equal(detuning, at_one_rate):
        walks.append((at_one_rate, 0))  # Such as CORPSE on hardware where it does not work.
    unclaimed = np.ones(len(rows), dtype=bool)
    for steps, flags in walks:
        starts, stops = _closed_windows(steps, chain)
        keep = _deliberate(angles, phases, steps, starts, stops, flags == AMPLITUDE | DETUNING)
        if flags == AMPLITUDE:
            keep &= ~_there_and_back(angles, starts, stops)
        starts, stops = starts[keep], stops[keep]
        if not flags & AMPLITUDE:
            starts = _with_leading_turn(angles, phases, chain, starts)
        before = unclaimed.copy()
        kept = _claim(steps, starts, stops, unclaimed)
        mark(starts[kept], stops[kept])
        marks[rows[before & ~unclaimed]] |= flags
    return marks


def _unbroken_stretches(chain: Indices, alone: Flags) -> Indices:
    """A number for each pulse, shared by neighbours in a chain unless one stands ``alone``."""
    return np.cumsum((np.diff(chain, prepend=-1) != 0) | alone | np.roll(alone, 1))


def _claim(steps: Floats, starts: Indices, stops: Indices, unclaimed: Flags) -> Flags:
    """Which windows are sequences; their pulses are taken out of ``unclaimed``.

    Closed windows can overlap, and their union is then open. So a pulse counts in one window
    only, and a window only if what is left of it still closes.
    """
    kept = np.zeros(len(starts), dtype=bool)
    for k, window in enumerate(map(slice, starts.tolist(), stops.tolist())):
        left = unclaimed[window]
        if left.all() or (left.any() and np.linalg.norm(left @ steps[window]) < CLOSED):
            kept[k], unclaimed[window] = True, False
    return kept


def _closed_windows(steps: Floats, chain: Indices) -> tuple[Indices, Indices]:
    """The shortest closed window that ends at each pulse, where there is one."""
    shortest = np.zeros(len(steps), dtype=np.intp)
    total = steps.copy()
    for length in range(2, min(_LONGEST, np.bincount(chain).max()) + 1):
        last = slice(length - 1, None)
        total[last] += steps[: 1 - length]
        closed = np.einsum("ij,ij->i", total[last], total[last]) < CLOSED**2
        shortest[last][closed & (chain[last] == chain[: 1 - length]) & (shortest[last] == 0)] = (
            length
        )
    stops = np.flatnonzero(shortest >= 3) + 1
    return stops - shortest[stops - 1], stops


def _deliberate(
    angles: Floats, phases: Floats, steps: Floats, starts: Indices, stops: Indices, both: bool
) -> Flags:
    """Which closed windows are no accident.

    Clifford and T gates close curves by chance, and any gate followed by its inverse closes one.
    A window that is merely near such a case is about as far from it as it is from closing.
    """
    if not starts.size:
        return np.zeros(0, dtype=bool)
    pulses, offsets = ranges(starts, stops)
    noise = 1e-12 + 100 * np.linalg.norm(np.add.reduceat(steps[pulses], offsets), axis=1)
    relative = phases[pulses] - np.repeat(phases[starts], stops - starts)
    off_grid = np.abs(np.sin(4 * angles[pulses])) + np.abs(np.sin(4 * relative))
    tilts = su2.tilt(su2.products(su2.pulse(angles[pulses], phases[pulses]), offsets))
    unusual = np.maximum.reduceat(off_grid, offsets) > noise + 1e-4 * tilts
    return unusual & (both | (tilts > noise))


def _there_and_back(angles: Floats, starts: Indices, stops: Indices) -> Flags:
    """Which windows have one pulse as long as all the others, and so close only along a line.

    Hardware with no ``rz`` writes any gate as π/2, π, π/2. For a gate near the identity that walk
    is open by only the square of the gate's angle.
    """
    if not starts.size:
        return np.zeros(0, dtype=bool)
    pulses, offsets = ranges(starts, stops)
    lengths = np.abs(angles[pulses])
    return np.add.reduceat(lengths, offsets) - 2 * np.maximum.reduceat(lengths, offsets) < 1e-12


def _with_leading_turn(angles: Floats, phases: Floats, chain: Indices, starts: Indices) -> Indices:
    """``starts``, moved back over a whole turn at the same phase: CORPSE begins with one."""
    moved = starts.copy()
    turned = np.zeros(len(starts))
    for back in range(1, 5):
        before = np.maximum(starts - back, 0)
        same = np.abs(su2.wrap(phases[before] - phases[starts])) < _TOLERANCE
        same &= (starts >= back) & (chain[before] == chain[starts])
        turned += np.where(same, angles[before], np.inf)
        moved = np.where(np.abs(turned - 2 * pi) < _TOLERANCE, before, moved)
    return moved


def _matches(angles: Floats, phases: Floats, chain: Indices, pattern: PulseSequence) -> Indices:
    starts = np.arange(len(angles) - len(pattern) + 1 if len(pattern) > 1 else 0)
    for k, pulse in enumerate(pattern):
        turn = phases[starts + k] - phases[starts] - (pulse.phase - pattern.pulses[0].phase)
        distance = np.abs(angles[starts + k] - pulse.angle) + np.abs(su2.wrap(turn))
        starts = starts[(distance < _TOLERANCE) & (chain[starts + k] == chain[starts])]
    return starts
