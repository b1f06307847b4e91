"""Error curves in closed form: p(t) = ∫ Ω₁′ dt, its steps, and its vector area ½ ∫ p × dp.

To second order the error rotation is ε p_ε + δ p_δ − ε² A_ε − δ² A_δ − εδ M.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qiskit_composite.checks import Floats, whole_number
from qiskit_composite.physics.errors import per_pulse_values, unit_error
from qiskit_composite.physics.model import PulseModel, Segments, checked_model
from qiskit_composite.physics.pulses import PulseSequence
from qiskit_composite.physics.toggling import drive_axis, frames


def error_vectors(
    sequence: PulseSequence,
    error: str,
    *,
    model: PulseModel | None = None,
    drift: ArrayLike = 1.0,
) -> Floats:
    """The step that each pulse adds to the walk, per unit error; shape (pulses, 3).

    ``error`` is ``"amplitude"`` or ``"detuning"``. ``drift`` scales it pulse by pulse.
    """
    segments = checked_model(model).segments(sequence)
    steps, _ = _steps_and_areas(segments, *_sizes(sequence, segments, error, drift))
    return np.add.reduceat(steps, np.searchsorted(segments.pulse, np.arange(len(sequence))))


def vector_area(
    sequence: PulseSequence,
    error: str,
    *,
    model: PulseModel | None = None,
    drift: ArrayLike = 1.0,
) -> Floats:
    """A = ½ ∫ p × dp in three dimensions, arcs included, per unit error squared."""
    segments = checked_model(model).segments(sequence)
    return _area(segments, *_sizes(sequence, segments, error, drift))


def mixed_area(sequence: PulseSequence, *, model: PulseModel | None = None) -> Floats:
    """M = ½ ∫ (p_ε × dp_δ + p_δ × dp_ε): the part of the vector area that goes with εδ."""
    segments = checked_model(model).segments(sequence)
    return (_area(segments, 1.0, 1.0) - _area(segments, 1.0, -1.0)) / 2


def error_curve(
    sequence: PulseSequence,
    error: str,
    *,
    model: PulseModel | None = None,
    drift: ArrayLike = 1.0,
    samples: int = 32,
) -> tuple[Floats, Floats]:
    """Times, shape (m,), and p(t) per unit error, shape (m, 3); ``samples`` or more a pulse."""
    segments = refined(checked_model(model).segments(sequence), samples)
    steps, _ = _steps_and_areas(segments, *_sizes(sequence, segments, error, drift))
    times = np.concatenate([[0.0], np.cumsum(segments.durations)])
    return times, np.concatenate([np.zeros((1, 3)), np.cumsum(steps, axis=0)])


def segment_steps(segments: Segments) -> tuple[Floats, Floats]:
    """Each constant stretch's step along the amplitude curve and along the detuning curve."""
    along, across, up = _local_axes(segments)
    return _steps(segments, along, across, up)


def refined(segments: Segments, samples: int) -> Segments:
    """The same drive, cut finely enough to give every pulse at least ``samples`` stretches."""
    samples = whole_number("samples", samples, 1, 10_000)
    cuts = -(-samples // np.bincount(segments.pulse)[segments.pulse])
    return Segments(
        np.repeat(segments.angles / cuts, cuts),
        np.repeat(segments.phases, cuts),
        np.repeat(segments.durations / cuts, cuts),
        np.repeat(segments.pulse, cuts),
    )


def _sizes(
    sequence: PulseSequence, segments: Segments, error: str, drift: ArrayLike
) -> tuple[Floats, Floats]:
    scale = per_pulse_values("drift", drift, len(sequence))[segments.pulse, None]
    epsilon, delta = unit_error(error)
    return epsilon * scale, delta * scale


def _local_axes(segments: Segments) -> tuple[Floats, Floats, Floats]:
    """The drive axis, z × that axis, and z, in the toggling frame as each stretch begins."""
    frame = frames(segments.angles, segments.phases)[:-1]
    along = np.einsum("nji,nj->ni", frame, drive_axis(segments.phases))
    up = frame[:, 2]
    return along, np.cross(up, along), up


def _steps(segments: Segments, along: Floats, across: Floats, up: Floats) -> tuple[Floats, Floats]:
    # Amplitude error draws a straight line along the drive, and detuning an arc around it.
    angle, time = segments.angles[:, None], segments.durations[:, None]
    chord = time * np.sinc(angle / (2 * np.pi))
    return angle * along, chord * (np.sin(angle / 2) * across + np.cos(angle / 2) * up)


def _steps_and_areas(
    segments: Segments, epsilon: Floats | float, delta: Floats | float
) -> tuple[Floats, Floats]:
    """Each stretch's step, and the area between its piece of the curve and its chord."""
    along, across, up = _local_axes(segments)
    line, arc = _steps(segments, along, across, up)
    angle, time = segments.angles[:, None], segments.durations[:, None]
    small = np.abs(angle) < 1e-2  # (sin a − a)/a² cancels badly there; use its series.
    bulge = np.where(
        small,
        -angle / 6 + angle**3 / 120 - angle**5 / 5040,
        (np.sin(angle) - angle) / np.where(small, 1.0, angle) ** 2,
    )
    twist = time * (np.sinc(angle / (2 * np.pi)) - np.cos(angle / 2))
    helix = twist * (np.sin(angle / 2) * across + np.cos(angle / 2) * up)
    areas = delta**2 * time**2 * bulge / 2 * along + epsilon * delta * helix
    return epsilon * line + delta * arc, areas


def _area(segments: Segments, epsilon: Floats | float, delta: Floats | float) -> Floats:
    steps, areas = _steps_and_areas(segments, epsilon, delta)
    return areas.sum(0) + np.cross(np.cumsum(steps, axis=0), steps).sum(0) / 2
