"""Contacts: the times during which neither of two coupled qubits plays a run, and their ZZ acts.

A drive is tuned with the neighbours in |0⟩, so H = 2πζ |11⟩⟨11| = (πζ/2)(Z₁Z₂ − Z₁ − Z₂ + 1). With
m = ⟨Z⟩, the first term is (Z₁ − m₁)(Z₂ − m₂) + m₂Z₁ + m₁Z₂ and a constant. So each qubit gathers a
known phase, which aim can undo, and the pair turns about an operator that no phase stands for.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import pi
from typing import NamedTuple

import numpy as np

from qiskit_composite.utils.arrays import Flags, Floats, Indices, ranges
from transpiler_passes.analysis.indices import VisitIds, ids
from transpiler_passes.analysis.schedule import INSTANT
from transpiler_passes.analysis.timeline import Kind, Timeline
from transpiler_passes.analysis.waits import Spans, State, Waits


class Turns(NamedTuple):
    """Angles, with one entry a contact."""

    pair: Floats
    """About Z⊗Z."""
    alone: Floats
    """About each qubit's Z; shape (contacts, 2)."""

    def phases(self, mean_z: Floats) -> Floats:
        """Each qubit's known phase, given ⟨Z⟩ of both."""
        return self.alone + self.pair[:, None] * mean_z[:, ::-1]


@dataclass(frozen=True, eq=False)
class Contacts:
    """Arrays have one entry for each two visits that overlap in time."""

    visits: VisitIds
    """Shape (contacts, 2)."""
    rate: Floats
    """πζ, in rad/s."""
    partners: Flags
    """Whether both come from the same two-qubit gate, into which their ZZ is calibrated."""

    def __len__(self) -> int:
        return len(self.rate)

    def only(self, keep: Flags | Indices) -> Contacts:
        """Fewer contacts."""
        return Contacts(self.visits[keep], self.rate[keep], self.partners[keep])

    def overlap(self, spans: Spans, ends: Floats) -> tuple[Floats, Floats]:
        """From when each is coupled, and until when both of its visits are before ``ends``."""
        starts = np.where(
            self.partners[:, None], spans.opens[self.visits], spans.coupled[self.visits]
        )
        return (begin := starts.max(axis=1)), np.maximum(ends[self.visits].min(axis=1), begin)

    def turns(self, spans: Spans, flips: Floats | None = None) -> Turns:
        """What each does until either qubit's run. ``flips`` has shape (contacts, 2, flips)."""
        begin, end = self.overlap(spans, spans.plays)
        starts = np.clip(spans.turns[self.visits], begin[:, None], end[:, None])
        times = spans.echo[self.visits]
        times = times if flips is None else np.concatenate([times, flips], axis=2)
        pair = signed_overlap(starts.max(axis=1), end, np.hstack([times[:, 0], times[:, 1]]))
        alone = signed_overlap(starts, end[:, None], times)
        return Turns(self.rate * pair, -self.rate[:, None] * alone)


def find_contacts(
    zz: Mapping[tuple[int, int], float], timeline: Timeline, waits: Waits
) -> Contacts:
    """Every two visits that overlap in time on qubits with a ZZ."""
    chain, starts, ends = timeline.visits.chain, waits.spans.coupled, waits.spans.closes
    lasting = np.flatnonzero(waits.exerts_zz[chain] & (ends - starts > INSTANT))
    wires = waits.wire[chain[lasting]]
    order = np.argsort(wires, kind="stable")
    present, firsts = np.unique(wires[order], return_index=True)
    visits_on = dict(zip(present.tolist(), np.split(lasting[order], firsts)[1:], strict=True))
    pairs, rates = [np.zeros((0, 2), dtype=np.intp)], [np.zeros(0)]
    for (one, other), hertz in zz.items():
        if one in visits_on and other in visits_on:
            mine, theirs = visits_on[one], visits_on[other]
            first = np.searchsorted(ends[theirs], starts[mine] + INSTANT)
            beyond = np.maximum(first, np.searchsorted(starts[theirs], ends[mine] - INSTANT))
            ends_of_pairs = np.repeat(mine, beyond - first), theirs[ranges(first, beyond)[0]]
            pairs.append(np.stack(ends_of_pairs, axis=1))
            rates.append(np.full(len(pairs[-1]), pi * hertz))
    visits = ids(np.concatenate(pairs))
    opened_by = timeline.visits.opened_by[visits]
    partners = (opened_by[:, 0] == opened_by[:, 1]) & (
        timeline.steps.kind[opened_by[:, 0]] == Kind.GATE
    )
    return Contacts(visits, np.concatenate(rates), partners)


def between_waits(contacts: Contacts, timeline: Timeline, waits: Waits) -> Contacts:
    """The ``contacts`` that last for a time before either run, and can do harm."""
    begin, end = contacts.overlap(waits.spans, waits.spans.plays)
    return contacts.only(_harmful(contacts, timeline, waits) & (end - begin > INSTANT))


def _harmful(contacts: Contacts, timeline: Timeline, waits: Waits) -> Flags:
    ends = timeline.visits.chain[contacts.visits]
    return waits.feels_phase[ends].any(axis=1) & (waits.state[ends] != State.AT_REST).all(axis=1)


def stray_zz(modelled: Contacts, found: Contacts, timeline: Timeline, waits: Waits) -> float:
    """The infidelity from the ZZ that is in no ``modelled`` contact, without interference.

    It acts while one of the qubits plays a run, and between waits that did not overlap at first.
    Each of its three terms turns by πζt.
    """
    count, spans = len(timeline.visits.chain), waits.spans
    counted = np.isin(found.visits @ [count, 1], modelled.visits @ [count, 1])
    counted |= ~_harmful(found, timeline, waits)
    (begin, plays), (_, closes) = (found.overlap(spans, end) for end in (spans.plays, spans.closes))
    return float(3 * ((found.rate * (closes - np.where(counted, plays, begin))) ** 2).sum() / 4)


def signed_overlap(begin: Floats, end: Floats, flips: Floats) -> Floats:
    """∫ s(t) dt from ``begin`` to ``end``, for an s that starts at 1 and changes sign at ``flips``.

    Flips lie along the last axis; those of both qubits together give the sign of their ZZ.
    """
    begin, end = begin[..., None], end[..., None]
    times = np.clip(np.sort(flips, axis=-1), begin, end)
    signs = (-1.0) ** np.arange(flips.shape[-1])
    # Each flip closes one interval and opens one of the opposite sign.
    return 2 * (times - begin) @ signs + (-1.0) ** flips.shape[-1] * (end - begin)[..., 0]
