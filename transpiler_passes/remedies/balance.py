"""Balance: the other ways to play a run with no more pulses than it has.

Their error vectors point different ways, so the right mix closes the whole circuit's walk.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import pi

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.sequences.closed_forms import Batch
from qiskit_composite.sequences.selection import split
from qiskit_composite.utils.arrays import Floats
from transpiler_passes.remedies.candidates import Family, RunGroup

BALANCED = "balanced pulses"
_AXES = np.arange(8) * pi / 4


def plain_families(group: RunGroup) -> Iterator[Family]:
    """The shortest exact sequences for the runs of ``group`` that need a pulse."""
    group = group.only(~group.needs_no_pulse)
    model, has_rz = group.model, group.hardware.natives.has_rz
    tilts = group.tilts
    single = (tilts > 0) & (np.isin(tilts, [pi / 2, pi]) | (model.angles is None))
    for part in (group.only(single & (tilts == pi)), group.only(single & (tilts < pi))):
        if part.mine.size and model.can_play(part.tilts.max()):
            family = _family(part, (part.tilts[:, None], np.zeros((len(part.mine), 1))))
            yield about_any_axis(family, group) if has_rz else family
    if model.can_play(pi / 2):
        part = group.only(~single) if has_rz else group
        for branch in (1, -1):
            yield _family(part, _two_halves(part.tilts, branch))
    if not has_rz and model.can_play(pi):
        yield from _with_a_pi_pulse(group)


def about_any_axis(family: Family, group: RunGroup) -> Family:
    """``family``, with each π rotation also played about seven other axes.

    R(π, φ + s) = Rz(2s) R(π, φ), and the Z rotation is free.
    """
    flat = np.flatnonzero(group.runs.euler.tilt[family.runs] == pi)
    shifts = np.append(np.zeros(len(family.runs)), np.tile(_AXES[1:], len(flat)))
    more = family.only(np.append(np.arange(len(family.runs)), np.repeat(flat, len(_AXES) - 1)))
    return replace(more, phases=more.phases + shifts[:, None], z=more.z - 2 * shifts)


def _family(group: RunGroup, batch: Batch) -> Family:
    return group.family(BALANCED, *split(batch, group.model))


def _two_halves(tilts: Floats, branch: int) -> Batch:
    """Two π/2 pulses whose phases differ by π ± θ tilt the z axis by θ."""
    phases = np.stack([np.zeros(len(tilts)), pi + branch * tilts], axis=1)
    return np.full_like(phases, pi / 2), phases


def _with_a_pi_pulse(group: RunGroup) -> Iterator[Family]:
    """Without ``rz``, a π pulse makes the Z rotation: turning its axis by s adds Rz(2s)."""
    model, tilts = group.model, group.tilts
    part = group.only((tilts < pi) & (np.isin(tilts, [0, pi / 2]) | (model.angles is None)))
    rest, whole = pi - part.tilts, np.full(len(part.mine), pi)
    if part.mine.size and model.can_play(rest.min()):
        opposed = np.stack([0 * whole, whole], axis=1)
        yield _absorb_z(part.family(BALANCED, np.stack([rest, whole], 1), opposed), 1, group)
        yield _absorb_z(part.family(BALANCED, np.stack([whole, rest], 1), opposed), 0, group)
    if model.can_play(pi / 2) and model.angles is not None:
        angles = np.tile([pi / 2, pi, pi / 2], (len(tilts), 1))
        for branch in (1, -1):
            phases = np.stack([0 * tilts, branch * tilts / 2, 0 * tilts], axis=1)
            yield _absorb_z(group.family(BALANCED, angles, phases), 1, group)


def _absorb_z(family: Family, pi_pulse: int, group: RunGroup) -> Family:
    """Move the final Z rotation back through the later pulses, and into this π pulse."""
    share = np.sign(np.arange(family.angles.shape[1]) - pi_pulse) / 2 + 0.5
    phases = su2.wrap(family.phases + family.z[:, None] * share)
    angles, phases = split((family.angles, phases), group.model)
    return replace(family, angles=angles, phases=phases, z=0 * family.z)
