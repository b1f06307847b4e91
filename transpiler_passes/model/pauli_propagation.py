"""Which errors add up and which cancel, found by carrying Pauli strings through the circuit.

An error operator A at one location is, at a later one, a sum of Pauli strings. Its overlap with an
error operator B there, Tr(Ã B)/d, is B's coefficient in that sum. Strings on more than two qubits
seldom come back, and small ones hardly matter, so both are dropped. So are all strings at fixed
depths in the circuit, which makes the cost linear.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qiskit_composite.utils.arrays import Flags, Floats, Indices, ranges
from transpiler_passes import tuning
from transpiler_passes.analysis.indices import NONE
from transpiler_passes.analysis.paulis import IDENTITY
from transpiler_passes.model.locations import Locations, Pairs


class Strings(NamedTuple):
    """Pauli strings on one or two qubits, each factor at the start of a location.

    The first factor is the one whose location ends sooner. A missing second one is at ``NONE``.
    """

    location: Indices
    pauli: Indices
    other_location: Indices
    other_pauli: Indices

    def only(self, keep: Flags | Indices) -> Strings:
        return Strings(*(column[keep] for column in self))


class _Images(NamedTuple):
    """Terms of what some strings turn into: ``factor`` × ``strings`` comes from ``source``."""

    source: Indices
    factor: Floats
    strings: Strings


def operator_overlaps(locations: Locations, pairs: Pairs) -> sparse.csr_array:
    """Tr(Ã B̃)/d between all error operators: X, Y and Z at each location, then ``pairs``."""
    count, rank = 3 * len(locations) + len(pairs.at), locations.rank
    strings = _ordered(_error_operators(len(locations), pairs), rank)
    operators = _keys(strings, len(locations))
    by_key = np.argsort(operators)
    following = _within_windows(locations)
    gates = sparse.csr_array(_without_noise(locations.gates.kinds.transfer.swapaxes(1, 2)))

    weights = sparse.csr_array(sparse.identity(count))  # [string, the operator that it came from]
    rows, columns, values = [np.arange(count)], [np.arange(count)], [np.full(count, 0.5)]
    while weights.nnz:
        images = _advance(strings, locations, following, gates)
        images = images._replace(strings=_ordered(images.strings, rank))
        keys, first, place = np.unique(
            _keys(images.strings, len(locations)), return_index=True, return_inverse=True
        )
        step = (images.factor, (place, images.source))
        weights = sparse.csr_array(step, shape=(len(keys), weights.shape[0])) @ weights
        weights.data[np.abs(weights.data) < tuning.SMALLEST_COEFFICIENT] = 0.0
        weights.eliminate_zeros()
        alive = np.flatnonzero(np.diff(weights.indptr))
        weights, keys, strings = weights[alive], keys[alive], images.strings.only(first[alive])

        nearest = by_key[np.minimum(np.searchsorted(operators, keys, sorter=by_key), count - 1)]
        met = np.flatnonzero(operators[nearest] == keys)
        found = weights[met].tocoo()
        rows.append(nearest[met][found.row])
        columns.append(found.col)
        values.append(found.data)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    later = sparse.csr_array(entries, shape=(count, count))
    return later + later.T


def _error_operators(locations: int, pairs: Pairs) -> Strings:
    return Strings(
        np.concatenate([np.repeat(np.arange(locations), 3), pairs.at[:, 0]]),
        np.concatenate([np.tile([1, 2, 3], locations), pairs.paulis[:, 0]]),
        np.concatenate([np.full(3 * locations, NONE), pairs.at[:, 1]]),
        np.concatenate([np.full(3 * locations, IDENTITY), pairs.paulis[:, 1]]),
    )


def _keys(strings: Strings, locations: int) -> Indices:
    first, second = 4 * strings.location + strings.pauli, 4 * (strings.other_location + 1)
    return first * 4 * (locations + 1) + second + strings.other_pauli


def _ordered(strings: Strings, rank: Indices) -> Strings:
    """The same strings, with identities dropped and the factors in order."""
    location = np.where(strings.pauli == IDENTITY, NONE, strings.location)
    other = np.where(strings.other_pauli == IDENTITY, NONE, strings.other_location)
    rank = np.append(rank, len(rank))  # NONE comes last.
    swap = rank[other] < rank[location]
    return Strings(
        np.where(swap, other, location),
        np.where(swap, strings.other_pauli, strings.pauli),
        np.where(swap, location, other),
        np.where(swap, strings.pauli, strings.other_pauli),
    )


def _within_windows(locations: Locations) -> Indices:
    """``locations.following``, cut wherever it leads into the next window of depths.

    Dropping all strings at once is a projection, so no sum of errors can come out negative.
    """
    following = locations.following.tolist()
    partner = np.arange(len(locations))
    partner[locations.gates.before] = locations.gates.before[:, ::-1]
    depth = [0] * (len(locations) + 1)
    for location, other in enumerate(partner.tolist()):
        if other <= location:
            deeper = max(depth[location], depth[other]) + 1
            depth[following[location]] = depth[following[other]] = deeper
    deepest = np.clip(tuning.PROPAGATION_WORK / max(len(locations), 1), *tuning.WINDOW_DEPTHS)
    window = np.array(depth) // int(deepest)
    return np.where(window[locations.following] == window[:-1], locations.following, NONE)


def _without_noise(transfer: Floats) -> Floats:
    return np.where(np.abs(transfer) > tuning.SMALLEST_COEFFICIENT, transfer, 0.0).reshape(-1, 16)


def _advance(
    strings: Strings, locations: Locations, following: Indices, gates: sparse.csr_array
) -> _Images:
    """Carry each string's first factor across its location, and across the gate after it."""
    gate_of, port_of = (np.append(column, NONE) for column in locations.gate_entered)
    terms = _Images(np.arange(len(strings.location)), np.ones(len(strings.location)), strings)
    terms = _across_location(
        terms, locations, np.ones(len(strings.location), dtype=bool), "location", "pauli"
    )

    def meeting(strings: Strings) -> Flags:
        gate = gate_of[strings.location]
        return (gate != NONE) & (gate == gate_of[strings.other_location])

    terms = _across_location(
        terms, locations, meeting(terms.strings), "other_location", "other_pauli"
    )
    at_gate = gate_of[terms.strings.location] != NONE
    plain = _only(terms, ~at_gate & (following[terms.strings.location] != NONE))
    plain = plain._replace(
        strings=plain.strings._replace(location=following[plain.strings.location])
    )

    source, factor, now = _only(terms, at_gate)
    gate, port, together = gate_of[now.location], port_of[now.location], meeting(now)
    pair = (now.pauli << 2 * port) + (together * now.other_pauli << 2 * (1 - port))
    row = 16 * locations.gates.kind[gate] + pair
    entries, _ = ranges(gates.indptr[row], gates.indptr[row + 1])
    term = np.repeat(np.arange(len(row)), gates.indptr[row + 1] - gates.indptr[row])
    second, first = np.divmod(gates.indices[entries].astype(np.intp), 4)
    after = following[locations.gates.before[gate[term]]]
    # A factor that took no part stays, in the place of whichever new factor is the identity.
    apart = (~together & (now.other_location != NONE))[term]
    slots = []
    for pauli, location in ((first, after[:, 0]), (second, after[:, 1])):
        stays = apart & (pauli == IDENTITY)
        slots.append(np.where(stays, now.other_location[term], location))
        slots.append(np.where(stays, now.other_pauli[term], pauli))
    light = ~apart | (first == IDENTITY) | (second == IDENTITY)
    crossed = _Images(source[term], factor[term] * gates.data[entries], Strings(*slots))
    crossed = _only(crossed, light & (after[:, 0] != NONE) & (after[:, 1] != NONE))
    return _Images(
        np.concatenate([plain.source, crossed.source]),
        np.concatenate([plain.factor, crossed.factor]),
        Strings(*map(np.concatenate, zip(plain.strings, crossed.strings, strict=True))),
    )


def _across_location(
    terms: _Images, locations: Locations, which: Flags, location: str, pauli: str
) -> _Images:
    """Turn the factor that ``location`` and ``pauli`` name, in ``which`` terms."""
    where, old = getattr(terms.strings, location), getattr(terms.strings, pauli)
    parts = np.eye(4)[old]
    parts[which, 1:] = locations.transfer[where[which], :, old[which] - 1]
    term, new = np.nonzero(np.abs(parts) > tuning.SMALLEST_COEFFICIENT / 4)
    strings = terms.strings.only(term)._replace(**{pauli: new})
    return _Images(terms.source[term], terms.factor[term] * parts[term, new], strings)


def _only(terms: _Images, keep: Flags) -> _Images:
    return _Images(terms.source[keep], terms.factor[keep], terms.strings.only(keep))
