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
    gates = timeline.gates
    locations = Locations(
        wire=sites.wire[site[closer]],
        rotation=tuple(part[closer] for part in su2.then(since, rotation)),  # type: ignore[arg-type]
        transfer=transfer,
        unbound=sites.unbound[site[closer]],
        following=ids(np.where(after == NONE, NONE, location[after])),
        gates=gates._replace(
            before=location[last[gates.before]], after=location[first[gates.after]]
        ),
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


class Placement(NamedTuple):
    """Where errors act among the operators: X, Y and Z at each location, then Z⊗Z on ``pairs``."""

    matrix: sparse.csr_array
    """[operator, error], for errors that are 3 for each site and then 1 for each contact."""
    pairs: LocationIds


def place_errors(playings: Playings, weight: Floats, contacts: VisitIds) -> Placement:
    """``weight`` is by visit. A contact's angle already holds it, since its time does."""
    blocks = playings.turn * weight[playings.visit, None, None]
    k, at_site, at_location = np.nonzero(np.abs(blocks) > 1e-12)
    rows, columns = 3 * playings.location[k] + at_location, 3 * playings.site[k] + at_site
    of_sites = sparse.coo_array(
        (blocks[k, at_site, at_location], (rows, columns)),
        shape=[3 * (x.max(initial=NONE) + 1) for x in (playings.location, playings.site)],
    )
    ends = playings.first[contacts]
    pairs, pair = np.unique(playings.location[ends], axis=0, return_inverse=True)
    entries = playings.turn[ends, 2, 2].prod(axis=1), (pair.ravel(), np.arange(len(ends)))
    of_contacts = sparse.coo_array(entries, shape=(len(pairs), len(ends)))
    return Placement(sparse.csr_array(sparse.block_diag([of_sites, of_contacts])), pairs)
