"""Filling in the table of waits: when each opens and closes, and what its qubit holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_composite.utils.arrays import Flags, Floats, Indices
from transpiler_passes.analysis.gaps import WAITS
from transpiler_passes.analysis.indices import Wires
from transpiler_passes.analysis.parsing import ParsedCircuit
from transpiler_passes.analysis.paulis import Z
from transpiler_passes.analysis.schedule import INSTANT, earliest_starts, start_times
from transpiler_passes.analysis.sites import Sites
from transpiler_passes.analysis.timeline import Kind, Timeline
from transpiler_passes.analysis.waits import Obstacle, Spans, State, Waits
from transpiler_passes.hardware.device import Device
from transpiler_passes.hardware.two_qubit import Z_SIGNS, Role, roles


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
    z_signs: Floats
    """By visit, the factor on its Z in each half of the instruction before; shape (visits, 2)."""
    readout: Flags | None
    """As :func:`start_times` takes it."""

    def tabulate(self, run_seconds: Floats) -> Waits:
        """The waits, if each chain's pulses last ``run_seconds``."""
        timeline, first = self.timeline, self.timeline.first_visit
        steps, visits = timeline.steps, timeline.visits
        pulses = run_seconds[visits.chain] * timeline.weight
        seconds = steps.seconds * steps.weight
        seconds[visits.step] += pulses
        starts = start_times(steps.uses, seconds, self.readout)
        obstacle = self._with_unknown_lengths(starts, seconds)
        if self.aligned:
            starts = self._on_grid(starts, seconds)
        spans = self._spans(starts, seconds, pulses)
        rounds = np.where(timeline.weight > 0, timeline.weight, 1.0)
        in_gate = (steps.seconds * (steps.kind == Kind.GATE))[visits.opened_by[first]]
        mean_sign = self.z_signs[first].mean(axis=1)
        return Waits(
            wire=self.wire,
            opens=spans.opens[first],
            seconds=((spans.plays - spans.opens) / rounds)[first],
            lead=in_gate * np.nan_to_num(mean_sign),
            after_driven=np.isnan(mean_sign) & (in_gate > 0),
            slack=(spans.closes - spans.plays - pulses)[first],
            obstacle=obstacle,
            repeats=timeline.over_rounds(1.0),
            state=self.state,
            exerts_zz=~visits.alternative[first],
            spans=spans,
            static=not (steps.open_ended.any() or (steps.untimed != "").any()),
        )

    def _spans(self, starts: Floats, seconds: Floats, pulses: Floats) -> Spans:
        visits = self.timeline.visits
        opens, closes = (starts + seconds)[visits.opened_by], starts[visits.closed_by]
        plays = np.maximum(closes - pulses, opens)
        if self.aligned:
            grid = self.device.grid.pulse * self.device.grid.tick
            on_grid = np.maximum(np.floor(plays / grid + 1e-6) * grid, opens)
            plays = np.where(pulses > 0, on_grid, plays)
        coupled, (early, late) = starts[visits.opened_by], np.nan_to_num(self.z_signs).T
        middle = (coupled + opens) / 2
        echo = [np.where(early < 0, coupled, middle), np.where(late < 0, opens, middle)]
        turns = np.where(late == 0, opens, coupled)
        return Spans(coupled, turns, np.stack(echo, axis=1), opens, plays, closes)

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
                moved = start_times(steps.uses, seconds + extra, self.readout) - starts
                grown = moved[visits.closed_by] - (moved + extra)[visits.opened_by]
                if reason == Obstacle.UNTIMED:  # A gap's own pulses are no wait.
                    grown -= extra[visits.step] * ~np.isin(steps.untimed, WAITS)[visits.step]
                obstacle[visits.chain[np.abs(grown) > 100 * INSTANT]] = reason
        return obstacle

    def _on_grid(self, starts: Floats, seconds: Floats) -> Floats:
        """``starts``, each moved to the next time that the Target allows."""
        steps, (dt, pulse, acquire, *_) = self.timeline.steps, self.device.grid
        planned, ticks = (np.rint(x / dt).astype(np.int64) for x in (starts, seconds))
        is_gap = steps.kind == Kind.GAP
        # A gap is played as late as the next step allows, so it only has to leave room.
        planned[is_gap] -= planned[is_gap] % pulse
        ticks += -ticks % pulse * (is_gap & (steps.seconds > 0))
        grids = np.where(steps.kind == Kind.MEASUREMENT, acquire, pulse) * (ticks > 0)
        columns = (values.tolist() for values in (ticks, planned, grids))
        return np.array(earliest_starts(steps.uses, *columns)) * dt


def wait_tabulator(
    parsed: ParsedCircuit, sites: Sites, timeline: Timeline, device: Device, written: bool
) -> WaitTabulator:
    """``written`` says whether waits are to be written as delays, where they can be."""
    wire, state, readout = sites.wire[sites.first_of_chain], _states(sites, timeline), None
    reasons: dict[Obstacle, Any] = {
        Obstacle.OPEN_ENDED: parsed.chains.annotated_boxes > 0,  # Its reader may retime anything.
        Obstacle.NESTED: np.array([chain.nested for chain in parsed.table.chains], dtype=bool),
        Obstacle.NO_DELAY: ~np.isin(wire, device.with_delay if written else []),
        Obstacle.PARKED: state == State.PARKED,
    }
    holds = [np.broadcast_to(flags, wire.shape) for flags in reasons.values()]
    obstacle = np.select(holds, list(reasons), Obstacle.NONE)
    aligned = written and bool(device.with_delay)
    if device.schedules_early:
        steps, visits = timeline.steps, timeline.visits
        after_readout = visits.opened_by[state[visits.chain] == State.FINISHED]
        readout = np.isin(np.arange(len(steps.kind)), after_readout)
        readout &= steps.kind == Kind.MEASUREMENT
    z_signs = _z_signs(timeline)
    return WaitTabulator(timeline, device, wire, state, obstacle, aligned, z_signs, readout)


def _z_signs(timeline: Timeline) -> Floats:
    """NaN where a gate turns Z in another way."""
    gates, steps, opened_by = timeline.gates, timeline.steps, timeline.visits.opened_by
    signs = np.zeros((len(opened_by), 2))
    signs[np.isin(steps.kind[opened_by], [Kind.MEASUREMENT, Kind.RESET])] = 1.0
    names = steps.name[opened_by[gates.after[:, 0]]]
    for name in np.unique(names).tolist():
        mine = names == name
        for port, (role, z) in enumerate(zip(roles(name), (Z, 4 * Z), strict=True)):
            after = np.rint(
                gates.kinds.transfer[gates.kind[mine], z, z]
            )  # An ecr flips its control.
            known = np.nan if role is Role.DRIVEN else after[:, None] * Z_SIGNS[role]
            signs[gates.after[mine, port]] = known
    return signs


def _states(sites: Sites, timeline: Timeline) -> Indices:
    visits, kind = timeline.visits, timeline.steps.kind
    idle = sites.by_chain(sites.has_pulse)[visits.chain] == 0
    keeps_z = sites.by_chain(~sites.keeps_z)[visits.chain] == 0

    def before(passes: Flags) -> Indices:
        """What each wait comes after, looking back over barriers and chains that it ``passes``."""
        return _nearest(kind[visits.opened_by], visits.previous, passes[visits.previous])

    def after(passes: Flags) -> Indices:
        met = np.where(passes, kind[visits.closed_by], Kind.GAP)
        return _nearest(met, visits.following, passes)

    just_after, read_out = before(idle), before(keeps_z) == Kind.MEASUREMENT
    states = {
        State.FINISHED: (just_after == Kind.MEASUREMENT) & (after(idle) == Kind.END),
        State.AT_REST: np.isin(just_after, [Kind.START, Kind.RESET]),
        State.PARKED: _after_odd_moves(sites.wire[sites.first_of_chain][visits.chain], timeline),
        State.BESIDE_READOUT: read_out | (after(keeps_z) == Kind.MEASUREMENT),
    }
    return np.select(list(states.values()), list(states), State.ACTIVE)[timeline.first_visit]


def _after_odd_moves(wires: Wires, timeline: Timeline) -> Flags:
    """One ``move`` takes a qubit's state into the resonator, and the next brings it back."""
    moved = timeline.steps.kind[timeline.visits.opened_by] == Kind.MOVE
    odd = np.zeros(len(wires), dtype=bool)
    for wire in np.unique(wires[moved]).tolist():
        odd[wires == wire] = np.cumsum(moved[wires == wire]) % 2 == 1
    return odd


def _nearest(kind: Indices, neighbour: Indices, passes: Flags) -> Indices:
    """``kind``, with each barrier that ``passes`` replaced by what its ``neighbour`` meets."""
    transparent = np.isin(kind, [Kind.SEAM, Kind.BARRIER]) & passes
    source = np.where(transparent, neighbour, np.arange(len(kind)))
    while not np.array_equal(further := source[source], source):
        source = further
    return kind[source]
