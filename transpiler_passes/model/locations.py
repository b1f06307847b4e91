"""Locations: the points of the running circuit whose Pauli operators the cross terms are between.

Each playing of a site has one. Sites that follow each other on a qubit share it for as long as they
keep Z on its axis, so a decoupled wait is one location, as the plain wait was.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qiskit_composite.physics import su2
from qiskit_composite.utils.arrays import Complexes, Flags, Floats, Indices, ranges
from transpiler_passes.analysis.indices import (
    NONE,
    LocationIds,
    SiteIds,
    VisitIds,
    Wires,
    ids,
    reverse_links,
)
from transpiler_passes.analysis.sites import Sites
from transpiler_passes.analysis.timeline import Kind, Timeline, TwoQubitGates
from transpiler_passes.analysis.waits import State, Waits


@dataclass(frozen=True, eq=False)
class Locations:
    """Arrays have one entry a location. Each comes after every one that can affect it."""

    wire: Wires
    rotation: tuple[Complexes, Complexes]
    transfer: Floats
    """The 3 × 3 matrix that carries a vector across it, and across a measurement at its end."""
    unbound: Flags
    following: LocationIds
    """The next on its qubit, or ``NONE`` at the end and wherever errors are lost track of."""
    gates: TwoQubitGates
    """Between locations."""
    in_ground: Flags
    """Whether it starts in |0⟩."""
    measured_midway: Flags
    """Whether it ends in a measurement that is not its qubit's last word."""
    ends: Floats
    """In seconds."""

    def __len__(self) -> int:
        return len(self.wire)

    @cached_property
    def gate_entered(self) -> tuple[Indices, Indices]:
        """The two-qubit gate that follows each, or ``NONE``; and which of its qubits it is."""
        gate, port = np.full((2, len(self)), NONE)
        gate[self.gates.before] = np.arange(len(self.gates.kind))[:, None]
        port[self.gates.before] = [0, 1]
        return gate, port

    @cached_property
    def rank(self) -> Indices:
        """Each one's place in time. The two that enter a gate come last and next to each other."""
        event, (_, port) = np.arange(len(self)), self.gate_entered
        event[self.gates.before] = self.gates.before.max(axis=1, keepdims=True)
        return np.argsort(np.lexsort((port, event, np.round(self.ends * 1e12))))


class Playings(NamedTuple):
    """One entry for each time that a site is played."""

    site: SiteIds
    visit: VisitIds
    location: LocationIds
    turn: Floats
    """The 3 × 3 matrix that carries a vector from the start of its location to its own."""
    first: Indices
    last: Indices
    """For each visit, its first playing and its last."""


def find_locations(sites: Sites, timeline: Timeline, waits: Waits) -> tuple[Locations, Playings]:
    """The locations, and where among them each site is played."""
    visits, kind = timeline.visits, timeline.steps.kind
    starts, stops = sites.first_of_chain[visits.chain], sites.last_of_chain[visits.chain] + 1
    site, first = ranges(starts, stops)
    visit, last = np.repeat(np.arange(len(first)), stops - starts), first + stops - starts - 1
    previous = np.arange(len(site)) - 1
    previous[first] = np.where(visits.previous == NONE, NONE, last[visits.previous])
    closed_by = np.full(len(site), Kind.BARRIER)
    closed_by[last] = kind[visits.closed_by]

    goes_on = (sites.keeps_z & ~sites.unbound)[site] & (closed_by <= Kind.LOOP_EDGE)
    rotation = sites.rotation[0][site], sites.rotation[1][site]
    opener, since = _from_opener(np.where(goes_on[previous], previous, NONE), rotation)
    closer = np.flatnonzero(~goes_on)
    location = np.zeros(len(site), dtype=np.intp)
    location[opener[closer]] = np.arange(len(closer))
    location, turn = location[opener], su2.bloch_matrix(since)

    transfer = sites.transfer[site[closer]] @ turn[closer]
    measured = closed_by[closer] == Kind.MEASUREMENT
    transfer[measured, :2] = 0.0
    after = reverse_links(previous)[closer]
    state = waits.state[visits.chain[visit]]
    gates, (a, b) = timeline.gates, su2.then(since, rotation)
    entering, leaving = location[last[gates.before]], location[first[gates.after]]
    locations = Locations(
        wire=sites.wire[site[closer]],
        rotation=(a[closer], b[closer]),
        transfer=transfer,
        unbound=sites.unbound[site[closer]],
        following=ids(np.where(after == NONE, NONE, location[after])),
        gates=gates._replace(before=entering, after=leaving),
        in_ground=((previous == NONE) & (state == State.AT_REST))[opener[closer]],
        measured_midway=measured & (state[after] != State.FINISHED),
        ends=waits.spans.closes[visit[closer]],
    )
    return locations, Playings(ids(site), ids(visit), ids(location), turn, first, last)


def _from_opener(previous: Indices, rotation: su2.Rotation) -> tuple[Indices, su2.Rotation]:
    """Where each list that ``previous`` links begins, and the product of the rotations since."""
    linked = previous != NONE
    opener = np.where(linked, previous, np.arange(len(previous)))
    a, b = np.where(linked, rotation[0][previous], 1), np.where(linked, rotation[1][previous], 0)
    while not np.array_equal(opener[opener], opener):  # Each round doubles the reach.
        a, b = su2.then((a[opener], b[opener]), (a, b))
        opener = opener[opener]
    return opener, (a, b)


class Pairs(NamedTuple):
    """Products of two Paulis; both arrays have shape (pairs, 2)."""

    at: Indices
    """Visits, or locations."""
    paulis: Indices


def pair_operators(playings: Playings, of_visits: Pairs) -> tuple[Pairs, Indices]:
    """The distinct operators between locations, and which of them each of ``of_visits`` is."""
    factors = np.sort(4 * playings.location[playings.first[of_visits.at]] + of_visits.paulis)
    distinct, which = np.unique(factors, axis=0, return_inverse=True)
    return Pairs(*np.divmod(distinct, 4)), which.ravel()


def place_errors(
    playings: Playings, weight: Floats, pairs: Pairs, operator: Indices, means: Floats
) -> sparse.csr_array:
    """[operator, entry]: where each error acts. ``weight`` is by visit.

    Operators are X, Y and Z at each location, and then pairs. Entries are as in ``Entries``. Each
    of ``pairs`` stands for the product of its two Paulis, each less its entry of ``means``.
    """
    locations, sites = (3 * (x.max(initial=NONE) + 1) for x in (playings.location, playings.site))
    blocks = playings.turn * weight[playings.visit, None, None]
    k, axis, at_location = np.nonzero(np.abs(blocks) > 1e-12)
    ends, axes, entry = playings.first[pairs.at], pairs.paulis - 1, sites + np.arange(len(operator))
    signs = np.rint(playings.turn[ends, axes, axes])  # Gaps that share a location only flip Z.
    firsts, phases = playings.first, sites + len(operator) + np.arange(len(playings.first))
    of_sites = 3 * playings.location[k] + at_location, 3 * playings.site[k] + axis
    parts = [
        (blocks[k, axis, at_location], *of_sites),
        (signs.prod(axis=1), locations + operator, entry),
        (-signs * means[:, ::-1], 3 * playings.location[ends] + axes, np.repeat(entry, 2)),
        (np.rint(playings.turn[firsts, 2, 2]), 3 * playings.location[firsts] + 2, phases),
    ]
    values, rows, columns = (np.concatenate(part, axis=None) for part in zip(*parts, strict=True))
    shape = locations + operator.max(initial=NONE) + 1, sites + len(operator) + len(phases)
    return sparse.csr_array((values, (rows, columns)), shape=shape)
