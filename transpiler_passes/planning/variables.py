"""The remedies' options as the variables of a search.

There is a variable for each site's run, and then one for each wait. An option's label is its Pauli
frame; for a wait, the Pauli that the qubit is under while it lasts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qiskit_composite.utils.arrays import Flags, Floats, Indices, ranges
from transpiler_passes import tuning
from transpiler_passes.analysis.indices import NONE, ChainIds, OptionIds, ids
from transpiler_passes.analysis.waits import Waits
from transpiler_passes.model.contacts import signed_overlap
from transpiler_passes.model.prediction import CircuitModel
from transpiler_passes.model.relaxation import flip_costs
from transpiler_passes.model.sources import KNOWN, PARTS, own_infidelity, second_order
from transpiler_passes.options import PassOptions
from transpiler_passes.remedies.candidates import TIE_BREAK
from transpiler_passes.remedies.decoupling import PLAIN, WaitOptions
from transpiler_passes.remedies.frames import Move, in_given_frame, z_sign
from transpiler_passes.remedies.run_options import RunOptions
from transpiler_passes.search.objective import Assignment, Moves, Objective, Options, Terms


class Selection(NamedTuple):
    """One way of playing the circuit."""

    run: OptionIds
    """By site."""
    wait: Indices
    """By wait, its column of ``WaitOptions``."""
    made: Flags
    """By frame move, whether it has been made."""


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """What all drafts of a circuit share."""

    model: CircuitModel
    options: PassOptions
    runs: RunOptions
    moves: list[Move]
    margins: bool = True
    """Whether the search minimises the prediction with the margins of ``tuning``, or without."""
    relaxation_weight: float = 1.0

    @cached_property
    def form(self) -> sparse.csr_array:
        """The quadratic form in the errors' entries."""
        sources = self.model.sources
        known = bool(np.any(sources.centre) or len(self.model.contacts))
        share = tuning.OPERATOR_SHARE * self.margins
        return self.model.correlations.form([known, *sources.uncertain], share)

    @cached_property
    def run_cost(self) -> Floats:
        """What each run option adds beside its first-order error; infinite if it is ruled out."""
        priced, repeats = self.runs.priced, self.model.repeats[self.runs.site]
        cost = (priced.residual + priced.pulse_cost) * repeats + TIE_BREAK * priced.pulses
        cost += second_order(priced.rotation) * repeats**2 * self.margins
        return np.where(self.runs.allowed, cost, inf)

    @cached_property
    def label_moves(self) -> Moves:
        """``moves``, on the variables. A frame's first Pauli is also that of the wait before."""
        sites = self.model.sites
        entries = [
            (k, *change) for k, move in enumerate(self.moves) for change in move.changes.items()
        ]
        move, site, change = ids(entries).reshape(-1, 3).T
        move, mask = np.tile(move, 2), np.append(change, change % 4)
        variable = np.append(site, len(sites) + sites.chain[site])
        order = np.flatnonzero(mask)[np.argsort(move[mask > 0], kind="stable")]
        first = np.searchsorted(move[order], np.arange(len(self.moves) + 1))
        return Moves(first, variable[order], mask[order])

    def unchanged(self, run: OptionIds) -> Selection:
        """These run options, with plain waits and no frames."""
        plain = np.full(len(self.model.waits), PLAIN)
        return Selection(run, plain, np.zeros(len(self.moves), dtype=bool))


class _WaitRows(NamedTuple):
    """The options of the waits' variables: each of a wait's own under each Pauli it can have."""

    wait: ChainIds
    pauli: Indices
    column: Indices


@dataclass(frozen=True, eq=False)
class Variables:
    """The search for one timing. Run options of infinite ``run_cost`` are left out."""

    space: SearchSpace
    waits: Waits
    wait_options: WaitOptions
    run_cost: Floats

    @cached_property
    def _runs(self) -> OptionIds:
        return ids(np.flatnonzero(np.isfinite(self.run_cost)))

    @cached_property
    def _rows(self) -> _WaitRows:
        runs, sites = self.space.runs, self.space.model.sites
        paulis = np.zeros((len(sites), 4), dtype=bool)
        paulis[runs.site[self._runs], runs.frame[self._runs] % 4] = True
        both = paulis[sites.first_of_chain, :, None] & self.wait_options.exists[:, None]
        return _WaitRows(*map(ids, np.nonzero(both)))

    def assignment(self, selection: Selection) -> Assignment:
        """``selection`` for the search. A wait whose option is gone gets its best taken alone."""
        options, rows, runs = self.wait_options, self._rows, self.space.runs
        waits, columns = np.arange(len(self.waits)), options.exists.shape[1]
        alone = np.where(options.exists, own_infidelity(options.rotation) + self._wait_cost, inf)
        exists = (selection.wait >= 0) & (selection.wait < columns)
        exists &= options.exists[waits, selection.wait % columns]
        pauli = runs.frame[selection.run[self.space.model.sites.first_of_chain]] % 4
        wanted = waits, pauli, np.where(exists, selection.wait, alone.argmin(axis=1))
        listed, keys = (np.ravel_multi_index(x, (len(waits), 4, columns)) for x in (rows, wanted))
        run, wait = np.searchsorted(self._runs, selection.run), np.searchsorted(listed, keys)
        return Assignment(np.append(run, len(self._runs) + wait), selection.made)

    def selection(self, assignment: Assignment) -> Selection:
        """The reverse of :meth:`assignment`."""
        run, wait = np.split(assignment.option, [len(self.space.model.sites)])
        return Selection(
            self._runs[run], self._rows.column[wait - len(self._runs)], assignment.made
        )

    @cached_property
    def _wait_cost(self) -> Floats:
        """By wait and column, as ``run_cost``."""
        options, space, repeats = self.wait_options, self.space, self.waits.repeats[:, None]
        cost = (options.residual + options.pulse_cost * space.options.waits.priced) * repeats
        return cost + second_order(options.rotation) * repeats**2 * space.margins

    @cached_property
    def relaxation(self) -> Floats:
        """What each option adds by flipping its qubit. Decoupling does so for half of a wait."""
        model, runs, rows = self.space.model, self.space.runs, self._rows
        flips = flip_costs(model.timeline, self.waits, model.correlations, model.sources)
        chain, frame = model.sites.chain[runs.site[self._runs]], runs.frame[self._runs]
        before, after = (1 - z_sign(frame)) / 2, (1 - z_sign(frame // 4)) / 2
        share = np.where(rows.column == PLAIN, (1 - z_sign(rows.pauli)) / 2, 0.5)
        of_runs = before * flips.gate_before[chain] + after * flips.gate_after[chain]
        return np.append(of_runs, share * flips.wait[rows.wait])

    @cached_property
    def objective(self) -> Objective:
        """What the search minimises."""
        space, runs, rows, sites = self.space, self.space.runs, self._rows, self.space.model.sites
        variable = np.append(runs.site[self._runs], len(sites) + rows.wait)
        first = np.searchsorted(variable, np.arange(len(sites) + len(self.waits) + 1))
        cost = np.append(self.run_cost[self._runs], self._wait_cost[rows.wait, rows.column])
        # Decoupling answers in full for raising a qubit, and gets nothing for lowering one.
        decoupled = np.append(np.zeros(len(self._runs), dtype=bool), rows.column != PLAIN)
        cost += np.where(
            decoupled, np.maximum(self.relaxation, 0.0), space.relaxation_weight * self.relaxation
        )
        options = Options(first, np.append(runs.frame[self._runs], rows.pauli), cost)
        of_waits = in_given_frame(self.wait_options.rotation[rows.wait, rows.column], rows.pauli)
        rotation = np.concatenate([runs.priced.rotation[self._runs], of_waits])
        between, angles = self._contact_terms(first, start=rotation.size)
        terms = Terms(*map(np.append, self._rotation_terms(first, rotation), between))
        return Objective(space.form, options, terms, np.append(rotation, angles), space.label_moves)

    def _rotation_terms(self, first: Indices, rotation: Floats) -> Terms:
        """A term for each component that any option of a variable has."""
        sites, width = self.space.model.sites, self.space.form.shape[0] // PARTS
        variable, part, axis = np.nonzero(np.logical_or.reduceat(rotation != 0, first[:-1]))
        site = np.append(np.arange(len(sites)), sites.first_of_chain)[variable]
        start = np.ravel_multi_index((first[variable], part, axis), rotation.shape)
        stride = np.full(len(site), 3 * PARTS)
        return Terms(part * width + 3 * site + axis, variable, stride, variable, 0 * stride, start)

    def _contact_terms(self, first: Indices, start: int) -> tuple[Terms, Floats]:
        """A term for each contact, with its angle for every two options of its waits."""
        model, rows = self.space.model, self._rows
        one, other = len(model.sites) + model.timeline.visits.chain[model.contacts.visits].T
        counts, begins = np.diff(first), first - len(self._runs)
        sizes = counts[one] * counts[other]
        place, offsets = ranges(0 * sizes, sizes)
        contact = np.repeat(np.arange(len(sizes)), sizes)
        i, j = np.divmod(place, counts[other][contact])
        i, j, signs = i + begins[one][contact], j + begins[other][contact], z_sign(rows.pauli)
        angles = self._zz_angles()[contact, rows.column[i], rows.column[j]] * signs[i] * signs[j]
        entry = (
            KNOWN * self.space.form.shape[0] // PARTS + 3 * len(model.sites) + np.arange(len(one))
        )
        return Terms(entry, one, counts[other], other, np.ones_like(one), start + offsets), angles

    def _zz_angles(self) -> Floats:
        """The angle that each contact turns by, for each column of each of its two waits."""
        model, options, spans = self.space.model, self.wait_options, self.waits.spans
        one, other = model.timeline.visits.chain[model.contacts.visits].T
        begin, end = model.contacts.overlap(spans.exerts, spans.plays)
        gates = np.where(options.exists, np.isfinite(options.flips).sum(axis=2), NONE)
        mine, theirs = gates[one, :, None], gates[other, None]
        longest = np.where(np.minimum(mine, theirs) == NONE, NONE, np.maximum(mine, theirs))
        angles = np.zeros(longest.shape)
        for count in np.unique(longest[longest != NONE]).tolist():  # Most have few flips, or none.
            k, i, j = np.nonzero(longest == count)
            flips = np.hstack(
                [options.flips[one[k], i, :count], options.flips[other[k], j, :count]]
            )
            angles[k, i, j] = model.contacts.rate[k] * signed_overlap(begin[k], end[k], flips)
        return angles
