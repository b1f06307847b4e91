"""Static ZZ, H = 2π ζ |11⟩⟨11|, as kicks: instantaneous diagonal gates.

ZZ commutes with waiting, so one kick stands for a whole wait exactly. It does not commute with a
pulse. To first order it adds ∫ H̃(t) dt there, where H̃ is H in the pulses' toggling frame. Kicks at
Gauss–Legendre nodes, between slices of the pulse, evaluate that integral.
"""

from __future__ import annotations

from cmath import exp
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from math import ceil, inf, pi
from typing import NamedTuple

from numpy.polynomial.legendre import leggauss
from qiskit.circuit import Gate
from qiskit.circuit.library import CPhaseGate, DiagonalGate

from transpiler_passes.hardware.couplings import Pair
from transpiler_passes.hardware.two_qubit import Z_SIGNS, Role

SHORTEST_TIME = 1e-13
"""In seconds. Anything shorter is rounding."""
_TURN_PER_NODE = pi / 2 + 1e-6
"""Two nodes integrate a quarter turn to 0.14%, three a half turn to 0.05%, and more do better."""
_KICK_PER_NODE = 0.04
"""A kick's second-order error, as a fraction of the kick, is below half its angle."""


class Activity(NamedTuple):
    """A time, in seconds, in which a qubit does something that ZZ does not commute with."""

    start: float
    end: float
    rate: float = 0.0
    """The fastest that its Z is turned, in radians a second."""
    partners: tuple[int, ...] = ()
    """The qubits of a gate or of control flow. Their ZZ with each other is inside it."""
    sign: int = 1
    """The factor on its Z, where a gate echoes or averages that."""


_WAITING = Activity(-inf, -inf)


def gate_activities(whole: Activity, role: Role) -> list[Activity]:
    """A qubit's time in a two-qubit gate, in parts that each have one sign."""
    signs = Z_SIGNS[role]
    edges = [whole.start + (whole.end - whole.start) * k / len(signs) for k in range(len(signs))]
    rate = whole.rate if role is Role.DRIVEN else 0.0
    return [
        Activity(start, end, rate, whole.partners, sign)
        for (start, end), sign in zip(pairwise([*edges, whole.end]), signs, strict=True)
    ]


class Kick(NamedTuple):
    """exp(−i angle (1 − s₁Z₁)(1 − s₂Z₂)/4) on a pair, at a time in seconds."""

    time: float
    pair: Pair
    angle: float
    signs: tuple[int, int]

    def gate(self) -> Gate:
        """The kick, for the qubits of ``pair`` in that order."""
        if self.signs == (1, 1):
            return CPhaseGate(-self.angle)
        first, second = ([1 - sign, 1 + sign] for sign in self.signs)
        return DiagonalGate([exp(-0.25j * self.angle * a * b) for b in second for a in first])


def zz_kicks(
    zz_hz: Mapping[Pair, float], activities: Mapping[int, Sequence[Activity]], duration: float
) -> Iterator[Kick]:
    """The kicks on each pair, given what each qubit does, in order of time, until ``duration``."""
    for pair, hertz in zz_hz.items():
        for start, end, rate, signs in _stretches(pair, activities, duration):
            angle = 2 * pi * hertz * (end - start)
            sweep = max(rate * (end - start) / _TURN_PER_NODE, abs(angle) / _KICK_PER_NODE)
            for node, weight in _nodes(1 + ceil(sweep) if rate else 1):
                yield Kick(start + node * (end - start), pair, weight * angle, signs)


def _stretches(
    pair: Pair, activities: Mapping[int, Sequence[Activity]], duration: float
) -> Iterator[tuple[float, float, float, tuple[int, int]]]:
    """(start, end, the sum of both rates, the signs) of each steady stretch in which ZZ is on."""
    lists = [activities.get(qubit, ()) for qubit in pair]
    edges = {time for mine in lists for activity in mine for time in (activity.start, activity.end)}
    lanes = [_Lane(mine) for mine in lists]
    for start, end in pairwise(sorted({0.0, duration, *edges})):
        if end - start > SHORTEST_TIME:
            first, second = (lane.at((start + end) / 2) for lane in lanes)
            if pair[1] not in first.partners and (first.sign or second.sign):
                yield start, end, first.rate + second.rate, (first.sign, second.sign)


class _Lane:
    """One qubit's activities, read at rising times."""

    def __init__(self, activities: Sequence[Activity]) -> None:
        self._upcoming = iter([*activities, Activity(inf, inf)])
        self._current = _WAITING

    def at(self, time: float) -> Activity:
        while self._current.end <= time:
            self._current = next(self._upcoming)
        return _WAITING if time < self._current.start else self._current


@cache
def _nodes(count: int) -> list[tuple[float, float]]:
    """Nodes and weights on [0, 1]; beyond 8 nodes, in equal panels of 8."""
    panels = ceil(count / 8)
    nodes, weights = (values.tolist() for values in leggauss(min(count, 8)))
    return [
        ((panel + (node + 1) / 2) / panels, weight / 2 / panels)
        for panel in range(panels)
        for node, weight in zip(nodes, weights, strict=True)
    ]
