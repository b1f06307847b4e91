"""Sequences in the form in which they are written, each checked against the run it replaces."""

from __future__ import annotations

from math import pi, tau
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import TranspilerError

from qiskit_composite.physics import su2
from qiskit_composite.physics.model import ANGLE_TOLERANCE
from qiskit_composite.sequences.aiming import played
from qiskit_composite.sequences.closed_forms import net_rotation
from qiskit_composite.utils.arrays import Floats
from transpiler_passes.analysis.runs import Runs
from transpiler_passes.hardware.gates import READERS
from transpiler_passes.hardware.natives import Natives
from transpiler_passes.remedies.candidates import Family

NEGLIGIBLE = 1e-12
_GLOBAL_PHASE = {name: READERS[name]()[3] for name in ("x", "sx")} | {"gpi": pi / 2}


class PulseTrain(NamedTuple):
    """One sequence, with its phases where this qubit's gates take them."""

    z_before: float
    angles: list[float]
    phases: list[float]
    """Each pulse's phase or, where phases go in ``rz``, the angle of the ``rz`` after it."""
    z_after: float
    global_phase: float
    """What has to be added to the circuit's."""


def checked_trains(family: Family, runs: Runs) -> list[PulseTrain]:
    """The train for each run of ``family``. Raises unless it is that run's rotation.

    An aimed train is played with the errors that it is aimed at, and may miss as far as was priced.
    """
    batch, allowed = (family.angles, family.phases), np.zeros(len(family.runs))
    if family.aimed_at is None or family.miss is None or family.hardware.model is None:
        made = net_rotation(*batch)
    else:
        a, b = played(batch, family.aimed_at, family.hardware.model)
        made, allowed = (a[:, 0], b[:, 0]), family.miss / 2
    written = su2.then(made, su2.z_rotation(family.z))
    overlap, leak = su2.then(written, su2.inverse((runs.a[family.runs], runs.b[family.runs])))
    if not (wrong := (np.hypot(overlap.imag, np.abs(leak)) - allowed).max()) < 5e-10:
        raise TranspilerError(f"{family.name} misses the gate it replaces by {wrong:.2g}")
    global_phase = runs.global_phase[family.runs] + pi * (overlap.real < 0)
    return as_trains(family.angles, family.phases, family.z, global_phase, family.hardware.natives)


def as_trains(
    angles: Floats, phases: Floats, z: Floats, global_phase: Floats, natives: Natives
) -> list[PulseTrain]:
    """One train for each row of pulses, which is followed by Rz(z)."""
    for exact in (pi / 2, pi):
        near = np.abs(angles - exact) < ANGLE_TOLERANCE
        angles = np.where(near, exact, angles)
        gate_phase = _GLOBAL_PHASE.get(natives.gate_for(exact) or "", 0)
        global_phase = global_phase - near.sum(axis=1) * gate_phase
    z_before, z_after = np.zeros(len(angles)), z
    if natives.phases_in_rz and angles.size:
        # R(θ, φ) = Rz(φ) R(θ, 0) Rz(−φ), and neighbouring Z rotations merge.
        z_before, z_after = -phases[:, 0], phases[:, -1] + z
        steps = -np.diff(phases, append=phases[:, -1:])
        phases = in_turn(steps, natives.lowest_rz)
        # Each whole turn dropped from an rz changes the sign of the operator.
        global_phase = global_phase + pi * (np.rint((phases - steps).sum(axis=1) / tau) % 2)
    else:
        phases = in_turn(phases, natives.lowest_phase)
    columns = (values.tolist() for values in (z_before, angles, phases, z_after, global_phase))
    return list(map(PulseTrain._make, zip(*columns, strict=True)))


def in_turn(angles: Floats, lowest: float) -> Floats:
    """``angles`` moved into the turn that starts at ``lowest``, with rounding noise made zero."""
    moved = lowest + np.remainder(angles - lowest, tau)
    return np.where(np.abs(su2.wrap(angles)) < NEGLIGIBLE, 0.0, moved)
