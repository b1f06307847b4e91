"""The table of waits. Contacts, decoupling, aim and the warnings all take their facts from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from qiskit_composite.utils.arrays import Flags, Floats, Indices
from transpiler_passes.analysis.gaps import WAITS
from transpiler_passes.analysis.indices import Wires
from transpiler_passes.analysis.parsing import ParsedCircuit
from transpiler_passes.analysis.schedule import INSTANT, earliest_starts, latest_starts
from transpiler_passes.analysis.sites import Sites
from transpiler_passes.analysis.timeline import Kind, Timeline
from transpiler_passes.hardware.device import Device


class State(IntEnum):
    """What a qubit holds while it waits."""

    ACTIVE = 0
    PARKED = 1
    """Its state may be in a resonator, which bars any gate."""
    BESIDE_READOUT = 2
    """It was just measured, or is about to be, so a phase changes no outcome."""
    AT_REST = 3
    """In |0⟩, since the start or a reset."""
    FINISHED = 4
    """It has been read out for the last time."""


class Obstacle(IntEnum):
    """Why a wait cannot be written as delays. The first two are why its length is unknown."""

    NONE, OPEN_ENDED, UNTIMED, NESTED, NO_DELAY, NOT_ASKED = range(6)


class Spans(NamedTuple):
    """Seconds from the circuit's start, with one entry a visit."""

    exerts: Floats
    """Its ZZ sets in. That is before the wait opens if a measurement comes first."""
    opens: Floats
    plays: Floats
    """The wait ends, and the pulses start."""
    closes: Floats


@dataclass(frozen=True, eq=False)
class Waits:
    """One entry a chain, for the wait that comes before its pulses."""

    wire: Wires
    opens: Floats
    seconds: Floats
    """Of one round. Whatever has no known length is taken to have none."""
    slack: Floats
    """The seconds that alignment leaves after the pulses."""
    obstacle: Indices
    repeats: Floats
    state: Indices
    exerts_zz: Flags
    spans: Spans
    static: bool
    """Whether every step of the circuit has a known length."""

    def __len__(self) -> int:
        return len(self.wire)

    @property
    def unknown(self) -> Flags:
        """Whether it may last longer, or shorter, than ``seconds``."""
        return np.isin(self.obstacle, [Obstacle.OPEN_ENDED, Obstacle.UNTIMED])

    @property
    def writable(self) -> Flags:
        """Whether it can be written as delays."""
        return self.obstacle == Obstacle.NONE

    @property
    def feels_phase(self) -> Flags:
        """Whether a Z rotation in it could change any outcome."""
        return self.state <= State.PARKED

    @property
    def in_use(self) -> Flags:
        """Whether it lies between its qubit's first gate and its last readout."""
        return self.state < State.AT_REST


@dataclass(frozen=True, eq=False)
class WaitTabulator:
    """Makes the table for any lengths of the runs. Arrays have one entry a chain."""

    timeline: Timeline
    device: Device
    wire: Wires
    state: Indices
    obstacle: Indices
    """Those that do not depend on the timing."""
    aligned: bool

    def tabulate(self, run_seconds: Floats) -> Waits:
        """The waits, if each chain's pulses last ``run_seconds``."""
        timeline, first = self.timeline, self.timeline.first_visit
        steps, visits = timeline.steps, timeline.visits
        pulses = run_seconds[visits.chain] * timeline.weight
        seconds = steps.seconds * steps.weight
        seconds[visits.step] += pulses
        starts = latest_starts(steps.uses, seconds)
        obstacle = self._with_unknown_lengths(starts, seconds)
        if self.aligned:
            starts = self._on_grid(starts, seconds)
        spans = self._spans(starts, seconds, pulses)
        rounds = np.where(timeline.weight > 0, timeline.weight, 1.0)
        return Waits(
            wire=self.wire,
            opens=spans.opens[first],
            seconds=((spans.plays - spans.opens) / rounds)[first],
            slack=(spans.closes - spans.plays - pulses)[first],
            obstacle=obstacle,
            repeats=timeline.over_rounds(1.0),
            state=self.state,
            exerts_zz=~visits.alternative[first],
            spans=spans,
            static=not (steps.open_ended.any() or (steps.untimed != "").any()),
        )

    def _spans(self, starts: Floats, seconds: Floats, pulses: Floats) -> Spans:
        steps, visits = self.timeline.steps, self.timeline.visits
        opens, closes = (starts + seconds)[visits.opened_by], starts[visits.closed_by]
        plays = np.maximum(closes - pulses, opens)
        if self.aligned:
            grid = self.device.pulse_alignment * self.device.dt
            on_grid = np.maximum(np.floor(plays / grid + 1e-6) * grid, opens)
            plays = np.where(pulses > 0, on_grid, plays)
        read_out = np.isin(steps.kind[visits.opened_by], [Kind.MEASUREMENT, Kind.RESET])
        return Spans(np.where(read_out, starts[visits.opened_by], opens), opens, plays, closes)

    def _with_unknown_lengths(self, starts: Floats, seconds: Floats) -> Indices:
        """A wait is known if it stays the same when the unknown steps outlast the whole circuit.

        The circuit's length is max(A, B + t) in an unknown length t. Delays that are right at both
        ends of t change neither A nor B, so writing them costs no time for any t.
        """
        steps, visits = self.timeline.steps, self.timeline.visits
        names = np.unique(steps.untimed, return_inverse=True)[1]
        long = (starts[-1] + 1e-6) * np.random.default_rng(0).uniform(1, 2, len(seconds))
        obstacle = self.obstacle.copy()
        for reason, extra in (
            (Obstacle.UNTIMED, long[names] * (names > 0)),
            (Obstacle.OPEN_ENDED, long * steps.open_ended),
        ):
            if extra.any():
                moved = latest_starts(steps.uses, seconds + extra) - starts
                grown = moved[visits.closed_by] - (moved + extra)[visits.opened_by]
                if reason == Obstacle.UNTIMED:  # A gap's own pulses are no wait.
                    grown -= extra[visits.step] * ~np.isin(steps.untimed, WAITS)[visits.step]
                obstacle[visits.chain[np.abs(grown) > 100 * INSTANT]] = reason
        return obstacle

    def _on_grid(self, starts: Floats, seconds: Floats) -> Floats:
        """``starts``, each moved to the next time that the Target allows."""
        steps, dt, pulse = self.timeline.steps, self.device.dt, self.device.pulse_alignment
        planned, ticks = (np.rint(x / dt).astype(np.int64) for x in (starts, seconds))
        is_gap = steps.kind == Kind.GAP
        # A gap is played as late as the next step allows, so it only has to leave room.
        planned[is_gap] -= planned[is_gap] % pulse
        ticks += -ticks % pulse * (is_gap & (steps.seconds > 0))
        acquire = math.lcm(pulse, self.device.acquire_alignment)
        grids = np.where(steps.kind == Kind.MEASUREMENT, acquire, pulse) * (ticks > 0)
        columns = (values.tolist() for values in (ticks, planned, grids))
        return np.array(earliest_starts(steps.uses, *columns)) * dt


def wait_tabulator(
    parsed: ParsedCircuit, sites: Sites, timeline: Timeline, device: Device, written: bool
) -> WaitTabulator:
    """``written`` says whether waits are to be written as delays, where they can be."""
    wire = sites.wire[sites.first_of_chain]
    reasons: dict[Obstacle, Any] = {
        Obstacle.OPEN_ENDED: parsed.chains.annotated_boxes > 0,  # Its reader may retime anything.
        Obstacle.NOT_ASKED: not written,
        Obstacle.NESTED: np.array([chain.nested for chain in parsed.table.chains], dtype=bool),
        Obstacle.NO_DELAY: ~np.isin(wire, device.with_delay),
    }
    holds = [np.broadcast_to(flags, wire.shape) for flags in reasons.values()]
    obstacle = np.select(holds, list(reasons), Obstacle.NONE)
    aligned = written and bool(device.with_delay)
    return WaitTabulator(timeline, device, wire, _states(sites, timeline), obstacle, aligned)


def _states(sites: Sites, timeline: Timeline) -> Indices:
    visits, kind = timeline.visits, timeline.steps.kind
    idle, keeps_z = (
        sites.by_chain(x)[visits.chain] == 0 for x in (sites.has_pulse, ~sites.keeps_z)
    )

    def before(passes: Flags) -> Indices:
        """What each wait comes after, looking back over barriers and chains that it ``passes``."""
        return _nearest(kind[visits.opened_by], visits.previous, passes[visits.previous])

    def after(passes: Flags) -> Indices:
        return _nearest(
            np.where(passes, kind[visits.closed_by], Kind.GAP), visits.following, passes
        )

    just_after, read_out = before(idle), before(keeps_z) == Kind.MEASUREMENT
    states = {
        State.FINISHED: (just_after == Kind.MEASUREMENT) & (after(idle) == Kind.END),
        State.AT_REST: np.isin(just_after, [Kind.START, Kind.RESET]),
        State.PARKED: just_after == Kind.MOVE,
        State.BESIDE_READOUT: read_out | (after(keeps_z) == Kind.MEASUREMENT),
    }
    return np.select(list(states.values()), list(states), State.ACTIVE)[timeline.first_visit]


def _nearest(kind: Indices, neighbour: Indices, passes: Flags) -> Indices:
    """``kind``, with each barrier that ``passes`` replaced by what its ``neighbour`` meets."""
    source = np.where(
        np.isin(kind, [Kind.SEAM, Kind.BARRIER]) & passes, neighbour, np.arange(len(kind))
    )
    while not np.array_equal(further := source[source], source):
        source = further
    return kind[source]
