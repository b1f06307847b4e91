"""Aiming: pulses whose phases make the intended gate, given how wrongly they are played.

A miscalibrated pulse is still a rotation, R(t, φ + β) followed by Rz(ζ), with known t, β and ζ.
Where Z rotations are free, only the tilt t matters, and the phases between pulses set the total.
"""

from __future__ import annotations

from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.physics.errors import ErrorRange
from qiskit_composite.physics.model import PulseModel
from qiskit_composite.physics.propagator import at_phase, pulse_rotation
from qiskit_composite.sequences.closed_forms import Batch
from qiskit_composite.utils.arrays import Floats

_STEP = 1e-6


class ControlErrors(NamedTuple):
    """Signed errors as fractions of Ω; numbers, or arrays that broadcast."""

    amplitude: Any
    half_pi_amplitude: Any
    detuning: Any
    idle_detuning: Any

    @classmethod
    def centre_of(cls, errors: ErrorRange) -> ControlErrors:
        """The middle of a range whose detunings are fractions."""
        amplitude, detuning = errors.amplitude_offset, errors.detuning_offset
        half = _measured(errors, "half_pi_offset", amplitude)
        idle = _measured(errors, "idle_offset", detuning) * errors.idle_detuning
        return cls(amplitude, half, detuning, idle)

    @classmethod
    def reach_of(cls, errors: ErrorRange) -> ControlErrors:
        """How far each error may be from the middle."""
        idle = _measured(errors, "idle_range", errors.detuning) * errors.idle_detuning
        return cls(errors.amplitude, errors.amplitude, errors.detuning, idle)

    def at(self, index: Any) -> ControlErrors:
        """These entries of each array."""
        return ControlErrors(*(values[index] for values in self))

    def moved(self, reach: ControlErrors, epsilon: Floats, delta: Floats) -> ControlErrors:
        """The errors at points (``epsilon``, ``delta``) of the unit square, along a new axis."""
        steps = epsilon, epsilon, delta, delta
        return ControlErrors(
            *(
                np.asarray(middle)[..., None] + np.asarray(far)[..., None] * step
                for middle, far, step in zip(self, reach, steps, strict=True)
            )
        )


def _measured(errors: ErrorRange, name: str, otherwise: float) -> float:
    value = getattr(errors, name, None)
    return otherwise if value is None else value


def half_pi_share(angle: Floats) -> Floats:
    """How far a pulse has the π/2 pulse's error and not the π pulse's; linear between the two."""
    return np.clip(2 - 2 * np.abs(angle) / pi, 0.0, 1.0)


def played_pulse(angle: Any, errors: ControlErrors, model: PulseModel) -> su2.Rotation:
    """What a phase-0 pulse really does."""
    own = half_pi_share(angle) * (errors.half_pi_amplitude - errors.amplitude)
    return pulse_rotation(angle, errors.amplitude + own, errors.detuning, model)


def played(batch: Batch, errors: ControlErrors, model: PulseModel) -> su2.Rotation:
    """What each row of pulses really does at each of ``errors``; shape (rows, errors)."""
    angles, phases = batch
    distinct, index = np.unique(angles, return_inverse=True)
    a, b = played_pulse(distinct[:, None], errors, model)
    start = np.ones((len(angles), a.shape[1]), dtype=complex)
    columns = zip(index.reshape(angles.shape).T, phases.T, strict=True)
    pulses = (at_phase((a[i], b[i]), phase[:, None]) for i, phase in columns)
    return su2.chain([(start, 0 * start), *pulses])


def angle_for_tilt(tilts: Floats, errors: ControlErrors, model: PulseModel) -> Floats:
    """The angles, up to π, at which one pulse comes nearest to these tilts.

    Without detuning that is tilt / (1 + ε). Detuning changes it at second order, so a few rounds
    of adding what is still missing converge.
    """
    angles = np.minimum(tilts / (1 + errors.amplitude), pi)
    best, least = angles, np.full(len(tilts), np.inf)
    for _ in range(8):
        missing = tilts - su2.tilt(played_pulse(angles, errors, model))
        best, least = np.where(abs(missing) < least, angles, best), np.minimum(abs(missing), least)
        angles = np.clip(angles + missing / (1 + errors.amplitude), 1e-9, pi)
    return best


def two_pulses(
    tilts: Floats, angle: float, branch: int, errors: ControlErrors, model: PulseModel
) -> Batch:
    """Two pulses of ``angle`` that come nearest to ``tilts``; ``branch`` is ±1."""
    pulse = played_pulse(np.full(len(tilts), angle), errors, model)
    phase = _next_phase(pulse, pulse, tilts, branch)
    return np.full((len(tilts), 2), angle), np.stack([np.zeros(len(tilts)), phase], axis=1)


def three_pulses(
    tilts: Floats, angle: float, branch: int, errors: ControlErrors, model: PulseModel
) -> Batch:
    """Three pulses of ``angle``, near π/2, that make any of ``tilts`` exactly."""
    pulse = played_pulse(np.full(len(tilts), angle), errors, model)
    own = su2.tilt(pulse)
    # The middle of the tilts from which the last pulse can still reach the wanted one.
    midway = (abs(tilts - own) + np.minimum(tilts + own, 2 * pi - tilts - own)) / 2
    second = _next_phase(pulse, pulse, midway, branch)
    third = _next_phase(su2.then(pulse, at_phase(pulse, second)), pulse, tilts, branch)
    return np.full((len(tilts), 3), angle), np.stack([0 * second, second, third], axis=1)


def _next_phase(first: su2.Rotation, second: su2.Rotation, tilts: Floats, branch: int) -> Floats:
    """The phase at which to play ``second`` so that, after ``first``, the total has ``tilts``.

    With ``second`` at phase φ the product has b = b₂a₁ e^(iφ) + a₂* b₁, and |b| = sin(tilt/2).
    That is a triangle with three known sides; the half-angle form of the law of cosines keeps its
    digits for small tilts. Where there is no such triangle, the nearest flat one is taken.
    """
    (a1, b1), (a2, b2) = first, second
    turning, fixed = b2 * a1, np.conj(a2) * b1
    side = np.sin(tilts / 2)
    above_least = np.maximum(side**2 - (abs(turning) - abs(fixed)) ** 2, 0.0)
    below_most = np.maximum((abs(turning) + abs(fixed)) ** 2 - side**2, 0.0)
    between = 2 * np.arctan2(np.sqrt(below_most), np.sqrt(above_least))
    return np.angle(fixed) - np.angle(turning) + branch * between


def refined(start: Floats, misses: Callable[[Floats], Floats], rounds: int = 30) -> Floats:
    """Each row of ``start``, moved to where its ``misses`` are least, by Levenberg–Marquardt.

    SciPy solves one problem at a time, and a circuit has thousands of small ones.
    """
    values, now = start, misses(start)
    identity = np.eye(start.shape[1])
    damping = np.full((len(start), 1, 1), 1e-3)
    for _ in range(rounds):
        slopes = np.stack([(misses(values + _STEP * e) - now) / _STEP for e in identity], axis=1)
        normal = slopes @ slopes.swapaxes(1, 2) + damping * identity
        trial = values - np.linalg.solve(normal, slopes @ now[..., None])[..., 0]
        then = misses(trial)
        gain = (now**2).sum(axis=1) - (then**2).sum(axis=1)
        better = (gain > 0)[:, None]
        values, now = np.where(better, trial, values), np.where(better, then, now)
        damping = np.clip(damping * np.where(better, 0.1, 10.0)[..., None], 1e-12, 1e3)
        if (np.abs(gain) <= 1e-4 * (now**2).sum(axis=1) + 1e-22).all():
            break
    return values
