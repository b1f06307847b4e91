"""Contacts: the times during which two coupled qubits both wait, and their ZZ acts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import pi

import numpy as np

from qiskit_composite.utils.arrays import Flags, Floats, ranges
from transpiler_passes.analysis.indices import VisitIds, ids
from transpiler_passes.analysis.schedule import INSTANT
from transpiler_passes.analysis.timeline import Timeline
from transpiler_passes.analysis.waits import Waits


@dataclass(frozen=True, eq=False)
class Contacts:
    """Arrays have one entry for each two visits that overlap in time."""

    visits: VisitIds
    """Shape (contacts, 2)."""
    rate: Floats
    """H = 2π (ζ/4) Z⊗Z turns the pair about Z⊗Z at πζ rad/s."""

    def __len__(self) -> int:
        return len(self.rate)

    def only(self, keep: Flags) -> Contacts:
        """Fewer contacts."""
        return Contacts(self.visits[keep], self.rate[keep])

    def overlap(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """From when until when both visits of each are between their ``starts`` and ``ends``."""
        begin = starts[self.visits].max(axis=1)
        return begin, np.maximum(ends[self.visits].min(axis=1), begin)

    def angles(self, waits: Waits) -> Floats:
        """How far each turns while both of its qubits just wait."""
        begin, end = self.overlap(waits.spans.exerts, waits.spans.plays)
        return self.rate * (end - begin)


def find_contacts(
    zz: Mapping[tuple[int, int], float], timeline: Timeline, waits: Waits
) -> Contacts:
    """Every two visits that overlap in time on qubits with a ZZ."""
    chain, (starts, _, _, ends) = timeline.visits.chain, waits.spans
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
    return Contacts(ids(np.concatenate(pairs)), np.concatenate(rates))


def between_waits(contacts: Contacts, timeline: Timeline, waits: Waits) -> Contacts:
    """The ``contacts`` in which both qubits wait for a time, and one of them feels a phase."""
    felt = waits.feels_phase[timeline.visits.chain[contacts.visits]].any(axis=1)
    return contacts.only(felt & (np.abs(contacts.angles(waits) / contacts.rate) > INSTANT))


def stray_zz(modelled: Contacts, found: Contacts, timeline: Timeline, waits: Waits) -> float:
    """The infidelity from the ZZ that is in no ``modelled`` contact, without interference.

    It acts while one of the qubits plays a run, and between waits that did not overlap at first.
    """
    count, spans = len(timeline.visits.chain), waits.spans
    counted = np.isin(found.visits @ [count, 1], modelled.visits @ [count, 1])
    counted |= ~waits.feels_phase[timeline.visits.chain[found.visits]].any(axis=1)
    begin, end = found.overlap(spans.exerts, spans.closes)
    return float(((found.rate * (end - begin) - counted * found.angles(waits)) ** 2).sum() / 4)


def signed_overlap(begin: Floats, end: Floats, flips: Floats) -> Floats:
    """∫ s(t) dt from ``begin`` to ``end``, for an s that starts at 1 and changes sign at ``flips``.

    Flips lie along the last axis; those of both qubits together give the sign of their ZZ.
    """
    begin, end = begin[..., None], end[..., None]
    times = np.clip(np.sort(flips, axis=-1), begin, end)
    signs = (-1.0) ** np.arange(flips.shape[-1])
    # Each flip closes one interval and opens one of the opposite sign.
    return 2 * (times - begin) @ signs + (-1.0) ** flips.shape[-1] * (end - begin)[..., 0]
