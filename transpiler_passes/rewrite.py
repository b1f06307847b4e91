"""The whole rewrite of one circuit: scan, find runs, propose, choose, write, report."""

from __future__ import annotations

import gc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.transpiler import TranspilerError

from transpiler_passes import qiskit_compat
from transpiler_passes.gates import READERS
from transpiler_passes.options import Options
from transpiler_passes.plan import Plan
from transpiler_passes.report import Report
from transpiler_passes.scan import Scan
from transpiler_passes.tally import tally
from transpiler_passes.writer import Pen, Spelling, spell

ALREADY_SCHEDULED = (
    "circuit must not be scheduled yet, because longer gates would break its timing; compensate "
    "first, or use generate_composite_pass_manager(..., scheduling_method='alap')"
)


def rewrite(circuit: QuantumCircuit, options: Options) -> tuple[QuantumCircuit, Report]:
    """A compensated copy of ``circuit``, and the report on it."""
    if qiskit_compat.is_scheduled(circuit):
        raise TranspilerError(ALREADY_SCHEDULED)
    with collector_paused():
        scan = Scan(circuit)
        plan = Plan(scan, options)
        _write(plan, options.protect)
        return scan.rebuilt(), tally(scan, plan, options)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Millions of short-lived instructions, none in a cycle, make the collector double the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _write(plan: Plan, protect: bool) -> None:
    table, runs = plan.table, plan.runs
    spellings: dict[int, Spelling] = {}
    for proposal, hardware in plan.chosen:
        spellings.update(zip(proposal.runs.tolist(), spell(proposal, runs, hardware.natives), strict=True))

    starts, stops = runs.start.tolist(), runs.stop.tolist()
    owners = table.stretch[runs.start].tolist()
    by_stretch = defaultdict(list)
    for run in sorted(spellings):
        by_stretch[owners[run]].append(run)

    pens: dict[tuple[Qubit, int], Pen] = {}
    first_rows, instructions, pieces = table.first_row.tolist(), table.instructions, runs.pieces
    for index, replaced in by_stretch.items():
        stretch = table.stretches[index]
        if (pen := pens.get((stretch.qubit, stretch.wire))) is None:
            pen = Pen(stretch.qubit, plan.hardware[stretch.wire], protect)
            pens[stretch.qubit, stretch.wire] = pen
        row = first_rows[index]
        for run in replaced:
            for instruction in instructions[row : starts[run]]:
                pen.keep(instruction)
            if (piece := pieces.get(run)) is None:
                pen.play(spellings[run])
            else:
                if row <= starts[run]:  # The gate's first piece brings its global phase.
                    gate = instructions[starts[run]]
                    pen.turn(0.0, READERS[gate.name](*gate.params)[3])
                pen.play(spellings[run], piece.phase)
                pen.turn(piece.z)
            row = stops[run]
        for instruction in instructions[row : first_rows[index] + len(stretch.instructions)]:
            pen.keep(instruction)
        stretch.instructions, stretch.global_phase = pen.finish()
