"""Counting up a plan into a report, with a warning for whatever was not compensated."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from math import pi

import numpy as np

from qiskit_composite.sequences.selection import break_even
from transpiler_passes.choice import BARE
from transpiler_passes.options import Options
from transpiler_passes.plan import Plan
from transpiler_passes.recognition import AMPLITUDE, DETUNING, FOUND
from transpiler_passes.report import QubitReport, Report
from transpiler_passes.scan import Scan
from transpiler_passes.table import NAMES, Indices

_LABELS = (*NAMES, "run")
_EXISTING = {
    FOUND | AMPLITUDE | DETUNING: "already in a sequence that cancels both errors",
    FOUND | AMPLITUDE: "already in a sequence that cancels amplitude error",
    FOUND | DETUNING: "already in a sequence that cancels detuning",
    FOUND: "already in a sequence",
}
_NO_PULSE_GATE = "the target has no gate here that can play a pulse at a chosen phase"
_CUSTOM = "custom instructions are not opened; transpile or decompose first"


def tally(scan: Scan, plan: Plan, options: Options) -> Report:
    """The report on ``plan``."""
    entries: dict[int, QubitReport] = defaultdict(QubitReport)
    missed: dict[str, Counter[str]] = defaultdict(Counter)
    for reason, rows, unintended in _left_bare(plan, options):
        for wire, gate, count in _counted(plan, rows, plan.table.code[rows]):
            entries[wire].left_bare[gate, reason] += count
            if unintended:
                missed[reason][gate] += count
    for (name, wires), count in scan.custom(options.target).items():
        chosen = [w for w in wires if options.qubits is None or w in options.qubits]
        if chosen:
            missed[_CUSTOM][name] += count
            for wire in chosen:
                entries[wire].left_bare[name, _CUSTOM] += count

    _count_replaced(plan, entries)
    _add_figures(plan, options, entries)
    warnings = [
        f"{', '.join(f'{n} × {gate}' for gate, n in gates.items())} not compensated: {reason}"
        for reason, gates in missed.items()
    ]
    warnings += sorted({proposal.caveat for proposal, _ in plan.chosen} - {""})
    if scan.timed_boxes and plan.chosen:
        warnings.append("a box has a fixed duration, which longer gates may no longer fit")
    report = Report(dict(sorted(entries.items())), warnings)
    if plan.judge is not None:
        idling = plan.judge.idling(np.stack([np.full_like(plan.choice, BARE), plan.choice]))
        report.idle_error_before, report.idle_error_after = (
            idling.decay + idling.dephasing
        ).tolist()
    return report


def _left_bare(plan: Plan, options: Options) -> Iterator[tuple[str, Indices, bool]]:
    """Reasons, the rows that they apply to, and whether the user would not expect that."""
    remaining = plan.table.is_pulse & ~plan.wanted
    in_gates = plan.table.named(options.gates)
    for reason, applies, unintended in [
        ("not among qubits", ~plan.on_chosen_qubit, False),
        ("not among gates", ~in_gates, False),
        ("the sequence is bare", np.full_like(remaining, options.sequence == "bare"), False),
        (_NO_PULSE_GATE, ~plan.playable, True),
        *(
            # "auto" promises both errors, so finding less than that is worth a word.
            (
                text,
                plan.existing == mark,
                options.sequence == "auto" and "both" not in text and options.errors is None,
            )
            for mark, text in _EXISTING.items()
        ),
    ]:
        yield reason, np.flatnonzero(remaining & applies), unintended
        remaining &= ~applies

    blocked = np.isinf(plan.prices.error[:, 1:]).all(axis=1)
    obstacle_at = {
        plan.runs.start[run]: plan.obstacles[run] for run in np.flatnonzero(blocked).tolist()
    }
    groups: dict[tuple[str, bool], list[int]] = defaultdict(list)
    for run in np.flatnonzero(plan.choice == BARE).tolist():
        if (obstacle := obstacle_at.get(plan.runs.start[run])) is not None:
            groups[obstacle, True].append(run)
        elif plan.eager_choice[run] != BARE:
            groups[
                "no safe gain in this circuit, given waiting qubits and interference", False
            ].append(run)
        else:
            groups["extra pulses would cost more than the error they cancel", False].append(run)
    for (reason, unintended), runs in groups.items():
        rows = np.unique(plan.rows_of(np.array(runs)))
        yield reason, rows[plan.table.is_pulse[rows]], unintended


def _counted(plan: Plan, rows: Indices, codes: Indices) -> Iterator[tuple[int, str, int]]:
    keys, index = np.unique(plan.table.wire[rows] * len(_LABELS) + codes, return_inverse=True)
    counts = np.bincount(index, plan.table.count[rows], len(keys))
    for key, count in zip(keys.tolist(), counts.tolist(), strict=True):
        yield key // len(_LABELS), _LABELS[key % len(_LABELS)], int(count)


def _count_replaced(plan: Plan, entries: dict[int, QubitReport]) -> None:
    table, runs = plan.table, plan.runs
    pulses, codes = (
        np.append(0, np.cumsum(x)) for x in (table.is_pulse, table.is_pulse * table.code)
    )
    single = pulses[runs.stop] - pulses[runs.start] == 1
    label = np.where(single, codes[runs.stop] - codes[runs.start], len(NAMES))
    first_piece = np.diff(runs.start, prepend=-1) > 0
    for proposal, _ in plan.chosen:
        mine = proposal.runs[first_piece[proposal.runs]]
        for wire, gate, count in _counted(plan, runs.start[mine], label[mine]):
            entries[wire].replaced[gate, proposal.name] += count


def _add_figures(plan: Plan, options: Options, entries: dict[int, QubitReport]) -> None:
    size = max(plan.hardware, default=0) + 1
    every = np.arange(len(plan.choice))
    (pulses, new_pulses), (time, new_time), (error, new_error) = (
        [np.bincount(plan.wire, plan.count * price[every, c], size) for c in (BARE, plan.choice)]
        for price in (plan.prices.pulses, plan.prices.duration, plan.prices.error)
    )
    for wire, hardware in plan.hardware.items():
        entry, errors = entries[wire], plan.errors[wire]
        entry.added_pulses = round(new_pulses[wire] - pulses[wire])
        entry.added_pi_pulses = float(new_time[wire] - time[wire]) / pi
        if hardware.pi_duration:
            entry.added_time = entry.added_pi_pulses * hardware.pi_duration
        if errors is not None:
            entry.error_before, entry.error_after = float(error[wire]), float(new_error[wire])
        if hardware.model and (hardware.decay or any(hardware.gate_errors)):
            limits = break_even(hardware.model, hardware.pulse_cost)
            entry.break_even_amplitude, entry.break_even_detuning = limits
        if options.sequence != "auto":
            entry.reason = "the sequence was named"
        elif errors is None:
            entry.reason = (
                "no error range was given, so both errors are cancelled whatever the cost"
            )
        else:
            entry.reason = f"least expected error for {errors}"
