"""The sources of coherent error, and the small rotations that they make.

An error has parts that add in quadrature. Part ``KNOWN`` is what the centres of all sources do
together. Each of ``SOURCES`` has a part of its own: what one standard deviation of it does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.physics.errors import ErrorRange
from qiskit_composite.sequences.aiming import ControlErrors
from qiskit_composite.utils.arrays import Flags, Floats
from transpiler_passes.analysis.indices import Wires
from transpiler_passes.hardware.device import Device


class Source(NamedTuple):
    """Uncertain numbers of one kind: one for each qubit, or three for each pair."""

    name: str
    controls: tuple[str, ...] = ()
    """The fields of ``ControlErrors`` that move with it. One that has none follows gates."""


SOURCES = (
    Source("amplitude", ("amplitude", "half_pi_amplitude")),
    Source("detuning", ("detuning", "idle_detuning")),
    Source("two-qubit phases"),
)
KNOWN, AMPLITUDE, DETUNING, TWO_QUBIT, PARTS = range(2 + len(SOURCES))
DEVIATION = 1 / sqrt(3)  # Of a value that is uniform within ±1.
_STEP = 1e-6  # Of a range, for derivatives: far above rounding, and far below any curvature.
_ROUNDING = 1e-9
# Four nodes average a polynomial of degree 7 exactly, and second-order sequences leave degree 6.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_GRID = np.array(list(product(*(_NODES if s.controls else [0.0] for s in SOURCES))))
_GRID_WEIGHTS = np.prod(list(product(*(_WEIGHTS / 2 for s in SOURCES if s.controls))), axis=1)

Player = Callable[[ControlErrors], su2.Rotation]
"""From errors of shape (wires, points) to what some sequences really do; shape (rows, points)."""


class Miscalibration(NamedTuple):
    """What the sources do to some sequences; one entry a sequence."""

    rotation: Floats
    """The error, as a small rotation before the sequence; shape (rows, ``PARTS``, 3)."""
    residual: Floats
    """The infidelity that higher orders add. It is taken not to interfere."""


@dataclass(frozen=True, eq=False)
class ErrorSources:
    """Arrays have one entry a wire. Errors are fractions of Ω."""

    centre: ControlErrors
    reach: ControlErrors
    """Each error is uniform within centre ± reach."""
    rabi_rate: Floats
    """Ω in rad/s; zero where durations are unknown."""
    decay_rate: Floats
    """The infidelity that T1 and T2 add each second, to a qubit in an unknown state."""
    relaxation_rate: Floats
    """1/T1."""

    @property
    def uncertain(self) -> list[bool]:
        """For each of ``SOURCES``, whether it moves the controls of any qubit."""
        return [any(getattr(self.reach, c).any() for c in source.controls) for source in SOURCES]

    @property
    def known(self) -> ControlErrors:
        """The centres, as the one point of :meth:`at`."""
        return self.at(np.zeros((1, len(SOURCES))))

    def at(self, points: Floats) -> ControlErrors:
        """The errors at ``points``, which have a column for each source, from −1 to 1."""
        moved = {c: column for s, column in zip(SOURCES, points.T, strict=True) for c in s.controls}
        return ControlErrors._make(
            centre[:, None] + reach[:, None] * moved[name]
            for name, centre, reach in zip(
                ControlErrors._fields, self.centre, self.reach, strict=True
            )
        )

    def effect(self, play: Player, meant: su2.Rotation, long: Flags | bool) -> Miscalibration:
        """How far what ``play`` gives is from ``meant``. Only ``long`` rows get a residual.

        The derivative by a source is the vector at the end of its error curve, here drawn round
        the known errors and not round zero.
        """
        a, b = play(self.at(_STEP * np.eye(PARTS)[:, 1:]))
        meant, at_centre = (meant[0][:, None], meant[1][:, None]), (a[:, :1], b[:, :1])
        known = su2.small_rotation_vector(su2.then(at_centre, su2.inverse(meant)))
        steps = su2.small_rotation_vector(su2.then((a[:, 1:], b[:, 1:]), su2.inverse(at_centre)))
        rotation = np.hstack([known, steps * DEVIATION / _STEP])
        rotation[np.abs(rotation) < _ROUNDING] = 0.0
        if not (np.any(long) and any(self.uncertain)):
            return Miscalibration(rotation, np.zeros(len(rotation)))
        mean = su2.infidelity(meant, play(self.at(_GRID))) @ _GRID_WEIGHTS
        return Miscalibration(rotation, np.maximum(mean - own_infidelity(rotation), 0.0) * long)

    def of_waits(self, seconds: Floats, wires: Wires) -> Floats:
        """The error rotation of plain waits, which is linear; shape (rows, ``PARTS``, 3)."""
        rates = self.at(DEVIATION * np.eye(PARTS)[:, 1:]).idle_detuning * self.rabi_rate[:, None]
        rates[:, 1:] -= rates[:, :1]
        return (seconds[:, None] * rates[wires])[..., None] * [0.0, 0.0, 1.0]


def own_infidelity(rotations: Floats) -> Floats:
    """The infidelity of each error taken alone: a rotation by a small angle x costs x²/4."""
    return (rotations**2).sum(axis=(-2, -1)) / 4


def second_order(rotations: Floats) -> Floats:
    """What each error costs even if others cancel it to first order.

    Steps of length x that close a walk enclose an area of about x²/2, and the rotation by that area
    costs x⁴/16: the square of one step's own infidelity.
    """
    return own_infidelity(rotations) ** 2


def error_sources(device: Device, assumed: ErrorRange) -> ErrorSources:
    """The sources on ``device``; a qubit without a range has the ``assumed`` one."""
    size = max(device.qubits, default=0) + 1
    centre, reach = np.zeros((2, len(ControlErrors._fields), size))
    rabi_rate, decay_rate, relaxation_rate = np.zeros((3, size))
    for wire, qubit in device.qubits.items():
        given = device.errors[wire] or assumed
        centre[:, wire], reach[:, wire] = (
            ControlErrors.centre_of(given),
            ControlErrors.reach_of(given),
        )
        if qubit.pi_duration:
            rabi_rate[wire] = pi / qubit.pi_duration
            decay_rate[wire] = qubit.decay * rabi_rate[wire]
            relaxation_rate[wire] = 1 / qubit.t1 if qubit.t1 else 0.0
    return ErrorSources(
        ControlErrors(*centre), ControlErrors(*reach), rabi_rate, decay_rate, relaxation_rate
    )
