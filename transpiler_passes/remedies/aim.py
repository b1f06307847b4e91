"""Aimed sequences as candidates: played with the measured errors, they make the intended gate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import pi, sqrt

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.sequences.aiming import (
    ControlErrors,
    angle_for_tilt,
    played,
    refined,
    three_pulses,
    two_pulses,
)
from qiskit_composite.sequences.closed_forms import Batch
from qiskit_composite.sequences.selection import split
from qiskit_composite.utils.arrays import Floats
from transpiler_passes.remedies.balance import about_any_axis, plain_families
from transpiler_passes.remedies.candidates import Family, RunGroup, playable

AIMED = "aimed pulses"
# Four points with the mean and variance of the whole range: enough to close first-order curves.
_CROSS = sqrt(2 / 3) * np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
_NUDGE = 0.2


def aimed_families(group: RunGroup, centre: ControlErrors) -> Iterator[Family]:
    """The short sequences for the runs that need a pulse, each as near as it can come."""
    group = group.only(~group.needs_no_pulse)
    if not group.mine.size:
        return
    if group.hardware.natives.has_rz:
        families = _with_rz(group, centre)
    else:
        families = (_polished(start, group, centre) for start in _starts_without_rz(group))
    for family in families:
        yield replace(family, aimed_at=centre)


def closed_round_offset(
    family: Family, group: RunGroup, centre: ControlErrors, reach: ControlErrors
) -> Family:
    """A composite family with its phases moved so that it does best round ``centre``."""
    polished = _polished(family, group, centre.moved(reach, *_CROSS))
    return replace(polished, name=f"aimed {family.name}", aimed_at=centre)


def _with_rz(group: RunGroup, centre: ControlErrors) -> Iterator[Family]:
    """Closed forms. The tilt is all that has to be right, since Z rotations are free."""
    model = group.model

    def family(part: RunGroup, batch: Batch) -> Family:
        a, b = played(batch, centre, model)
        return part.family(AIMED, *batch, made=(a[:, 0], b[:, 0]))

    tilts, half = group.tilts, pi / 2
    if model.angles is None:
        angles = angle_for_tilt(tilts, centre, model)
        half = float(angle_for_tilt(np.array([half]), centre, model)[0])
    else:
        allowed = np.array(model.angles)
        angles = allowed[np.abs(tilts[:, None] - allowed).argmin(axis=1)]
    for part in (angles == pi, angles < pi):
        batch = split((angles[part, None], np.zeros((part.sum(), 1))), model)
        if part.any():
            yield about_any_axis(family(group.only(part), batch), group)
    if model.can_play(pi / 2):
        # Two pulses of tilt t reach any tilt up to 2t, or 2π − 2t; only beyond that are three used.
        own = su2.tilt(played((np.array([[half]]), np.zeros((1, 1))), centre, model))[0, 0]
        beyond = group.only(tilts > 2 * min(own, pi - own))
        for branch in (1, -1):
            yield family(group, two_pulses(tilts, half, branch, centre, model))
            if beyond.mine.size:
                yield family(beyond, three_pulses(beyond.tilts, half, branch, centre, model))


def _starts_without_rz(group: RunGroup) -> Iterator[Family]:
    """The plain sequences, and longer ones: the pulses have to make the Z rotation too.

    The ideal sequence for a special gate sits where its phases cannot reach every way. Halving the
    π pulse and nudging the phases gives it room.
    """
    for family in playable(plain_families(group), group, None):
        yield replace(family, name=AIMED)
    model = group.model
    if model.can_play(pi / 2):
        halves = replace(group.hardware, model=type(model)([pi / 2], model.durations))
        for family in plain_families(replace(group, hardware=halves)):
            if family.angles.shape[1] == 4:
                nudged = family.phases + _NUDGE * np.array([1, -1, 2, 0])
                yield replace(family, name=AIMED, hardware=group.hardware, phases=nudged)


def _polished(family: Family, group: RunGroup, errors: ControlErrors) -> Family:
    """``family`` with the phases, and the angles if they are free, of least error at ``errors``."""
    count, has_rz = family.angles.shape[1], group.hardware.natives.has_rz
    scales_angles = group.model.angles is None and not group.model.split_pi
    wanted = group.runs.a[family.runs, None], group.runs.b[family.runs, None]

    def with_values(values: Floats) -> Family:
        angles = np.clip(values[:, -count:], 1e-9, pi) if scales_angles else family.angles
        z = values[:, count] if has_rz else family.z
        return replace(family, angles=angles, phases=values[:, :count], z=z)

    def misses(values: Floats) -> Floats:
        trial = with_values(values)
        made = played((trial.angles, trial.phases), errors, group.model)
        left = su2.chain([made, su2.z_rotation(trial.z[:, None]), su2.inverse(wanted)])
        return su2.small_rotation_vector(left).reshape(len(values), -1)

    columns = [family.phases, *[family.z[:, None]] * has_rz, *[family.angles] * scales_angles]
    return with_values(refined(np.hstack(columns), misses))
