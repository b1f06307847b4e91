"""Pauli frames: Paulis put on both sides of a two-qubit gate, and merged into the runs there.

If the gate turns the Pauli pair P into ±P′, then P′·gate·P is ± the gate. A site's *frame* is the
Pauli merged at its start plus 4 × the one merged at its end. Where Z rotations are free they change
no pulse's error, so there a frame keeps only whether each Pauli flips the qubit, as I or X.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from math import pi
from typing import NamedTuple

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.utils.arrays import Floats, Indices
from transpiler_passes import tuning
from transpiler_passes.analysis.indices import NONE, RunIds, SiteIds, ids
from transpiler_passes.analysis.paulis import IDENTITY, X, Y, Z, pauli_rotation
from transpiler_passes.analysis.runs import Runs
from transpiler_passes.analysis.timeline import TwoQubitGates
from transpiler_passes.model.prediction import CircuitModel

FRAMES = 16
LOCKED, FLIPS_ONLY, ANY_PAULI = range(3)
"""Which Paulis a site tells apart. A locked site takes none."""
_KEPT = np.array([[IDENTITY, X, Y, Z], [IDENTITY, X, X, IDENTITY], [IDENTITY, X, Y, Z]])
_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


def in_given_frame(rotation: Floats, frame: Indices) -> Floats:
    """Errors that act after each ``frame``'s first Pauli, as they look in the given circuit.

    Every sign that a frame brings comes from here. ``rotation`` has shape (rows, parts, 3).
    """
    return rotation * _SIGNS[frame % 4, None]


def z_sign(frame: Indices) -> Floats:
    """−1 where the first Pauli flips the qubit, and so reverses a phase or a ZZ; otherwise 1."""
    return in_given_frame(np.ones((1, 1, 3)), frame)[:, 0, 2]


class FramedRuns(NamedTuple):
    """Each run once for each frame that it could be given; one entry for each of ``runs``."""

    runs: Runs
    original: RunIds
    site: SiteIds
    frame: Indices


class Move(NamedTuple):
    """One change of frames that keeps the operator."""

    paulis: dict[int, int]
    """By gate, the Pauli pair put before it."""
    changes: dict[int, int]
    """By site, what its frame is XORed with."""


def gates_between_sites(model: CircuitModel) -> TwoQubitGates:
    """The circuit's two-qubit gates, each once however often it runs."""
    gates, chain, sites = model.timeline.gates, model.timeline.visits.chain, model.sites
    once = np.unique(chain[gates.before[:, 0]], return_index=True)[1]
    before, after = chain[gates.before[once]], chain[gates.after[once]]
    return TwoQubitGates(
        gates.kinds, gates.kind[once], sites.last_of_chain[before], sites.first_of_chain[after]
    )


def frame_freedom(model: CircuitModel) -> Indices:
    """Which Paulis each site could tell apart. Only a run can take any, and only to some end."""
    sites, sources = model.sites, model.sources
    any_error = np.any(sources.centre) or any(sources.uncertain) or len(model.contacts) > 0
    freedom = np.where(np.isin(sites.wire, model.device.with_rz), FLIPS_ONLY, ANY_PAULI)
    return freedom * ((sites.run != NONE) & any_error)


def framed_runs(model: CircuitModel, freedom: Indices) -> FramedRuns:
    """The runs in every frame that their sites' ``freedom`` allows."""
    runs, gates = model.parsed.runs, gates_between_sites(model)
    site = model.sites.holding(runs.start)
    taken = np.arange(4) == _KEPT
    taken[LOCKED, 1:] = False
    before, after = (
        taken[np.where(np.isin(site, ends), freedom[site], LOCKED)]
        for ends in (gates.after, gates.before)
    )
    original, last, first = np.nonzero(after[:, :, None] & before[:, None, :])
    a, b = _between_paulis((runs.a[original], runs.b[original]), first, last)
    framed = Runs(runs.start[original], runs.stop[original], a, b, np.zeros(len(a)), {})
    return FramedRuns(framed, ids(original), site[original], first + 4 * last)


def _between_paulis(rotation: su2.Rotation, first: Indices, last: Indices) -> su2.Rotation:
    return su2.chain([pauli_rotation(first), rotation, pauli_rotation(last)])


class AppliedFrames(NamedTuple):
    """The runs with their Paulis merged in."""

    runs: Runs
    z_before: Floats
    z_after: Floats
    """By site, π where its frame left out the Z of a Pauli, because that is free there."""


def apply_frames(model: CircuitModel, made: list[Move], freedom: Indices) -> AppliedFrames:
    """Put the Paulis of the moves that were ``made`` before their gates, and the images after."""
    runs, sites, gates = model.parsed.runs, model.sites, gates_between_sites(model)
    pairs = np.zeros(len(gates.kind), dtype=np.intp)
    for move in made:
        pairs[list(move.paulis)] ^= list(move.paulis.values())
    images = gates.kinds.image[gates.kind, pairs]
    first, last = np.zeros((2, len(sites)), dtype=np.intp)
    last[gates.before] = np.stack([pairs % 4, pairs // 4], axis=1)
    first[gates.after] = np.stack([images % 4, images // 4], axis=1)

    site = sites.holding(runs.start)
    a, b = _between_paulis((runs.a, runs.b), first[site], last[site])
    # Each Pauli went in as the rotation −iP, and each image came with a sign.
    phase = runs.global_phase + pi / 2 * ((first[site] > 0) * 1 + (last[site] > 0))
    negative = gates.kinds.transfer[gates.kind, images, pairs] < 0
    carrier = gates.before[np.arange(len(pairs)), (pairs % 4 == IDENTITY) * 1]
    np.add.at(phase, sites.run[carrier[negative]], pi)
    z_before, z_after = (pi * (_KEPT[freedom, paulis] != paulis) for paulis in (first, last))
    return AppliedFrames(replace(runs, a=a, b=b, global_phase=phase), z_before, z_after)


def frame_moves(model: CircuitModel, freedom: Indices) -> list[Move]:
    """Moves that together reach the allowed frames.

    A site without pulses cannot absorb a flip. It hands it on to the gate at its other end.
    """
    if not freedom.any():
        return []
    without_pulses = (model.given.pulses == 0).tolist()
    return list(_MoveFinder(gates_between_sites(model), freedom.tolist(), without_pulses).moves())


@dataclass
class _MoveFinder:
    gates: TwoQubitGates
    freedom: list[int]
    without_pulses: list[bool]

    def moves(self) -> Iterator[Move]:
        gates = self.gates
        ports = np.hstack([gates.before, gates.after]).tolist()
        images = [tuple(row) for row in gates.kinds.image.tolist()]
        effects = [
            _effects(images[kind], tuple([self.freedom[site] for site in mine]))
            for kind, mine in zip(gates.kind.tolist(), ports, strict=True)
        ]
        # For each site, the gate and the port at its start, and at its end.
        ends = [[(NONE, 0), (NONE, 0)] for _ in self.freedom]
        for gate, mine in enumerate(ports):
            for port, site in enumerate(mine):
                ends[site][port < 2] = gate, port

        seen: set[tuple[int, int]] = set()
        for gate, choices in enumerate(effects):
            for pair in choices.generators:
                if (gate, pair) not in seen:
                    move = Move({}, {})
                    closed = self._grow(move, gate, pair, ports, effects, ends)
                    if closed:
                        yield move
                    if closed or len(move.paulis) >= tuning.LONGEST_FRAME_MOVE:
                        seen.update(move.paulis.items())

    def _grow(
        self,
        move: Move,
        gate: int,
        pair: int,
        ports: list[list[int]],
        effects: list[_Effects],
        ends: list[list[tuple[int, int]]],
    ) -> bool:
        """Add gates to ``move`` until every flip has been absorbed; return whether that worked."""
        changes, waiting = move.changes, []
        while len(move.paulis) < tuning.LONGEST_FRAME_MOVE:
            move.paulis[gate] = pair
            for port, (site, pauli) in enumerate(
                zip(ports[gate], effects[gate].of[pair], strict=True)
            ):
                if pauli:
                    changes[site] = changes.get(site, 0) ^ (4 * pauli if port < 2 else pauli)
                    waiting += [site] * self.without_pulses[site]
            while waiting and changes[waiting[-1]] % 4 == changes[waiting[-1]] // 4:
                waiting.pop()
            if not waiting:
                return True
            last, first = divmod(changes[site := waiting.pop()], 4)
            gate, port = ends[site][last == IDENTITY]
            if gate == NONE or gate in move.paulis:
                return False
            fitting = [p for p, effect in effects[gate].of.items() if effect[port] == first ^ last]
            if not fitting:
                return False
            pair = fitting[0]
        return False


class _Effects(NamedTuple):
    of: dict[int, tuple[int, ...]]
    """By Pauli pair, simplest first: what it is to the sites before and after the gate."""
    generators: list[int]


@cache
def _effects(image: tuple[int, ...], freedom: tuple[int, ...]) -> _Effects:
    found: dict[tuple[int, ...], int] = {}
    for pair, after in enumerate(image):
        paulis = pair % 4, pair // 4, after % 4, after // 4
        if after >= 0 and not any(p and f == LOCKED for p, f in zip(paulis, freedom, strict=True)):
            found.setdefault(tuple(_KEPT[freedom, paulis].tolist()), pair)
    ordered = sorted(found, key=np.count_nonzero)
    reached, generators = {ordered[0]}, []
    for effect in ordered:
        if effect not in reached:
            generators.append(found[effect])
            reached |= {tuple(np.bitwise_xor(effect, other).tolist()) for other in reached}
    return _Effects({found[effect]: effect for effect in ordered}, generators)
