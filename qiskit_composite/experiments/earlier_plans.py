"""The plans of calibration formats 1 and 2, so that counts of their circuits can be analysed.

Format 1 pulsed all qubits at once, with no π/2 trains and no fringes. Format 2 flipped each
neighbour halfway through every circuit, and had fewer delays.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qiskit.providers import BackendV2

from qiskit_composite.experiments.calibration_plan import CalibrationPlan, ramsey_delays
from qiskit_composite.experiments.delays import can_wait
from qiskit_composite.experiments.neighbours import colours, neighbours_of

_SECOND_RATIO = 5


def read_plan(data: dict[str, Any]) -> CalibrationPlan:
    """The plan in an experiment's metadata, of any format."""
    if "pulsed_neighbours" in data:
        return CalibrationPlan.from_dict(data)
    rows = [{"round": 0, "ramsey": False, "t2": None, **row} for row in data["qubits"]]
    pulsed = {qubit for row in rows for qubit in (row["qubit"], *row.pop("echoed", ()))}
    added = {"qubits": rows, "pulsed_neighbours": sorted(pulsed), "halves": "delays" in data}
    return CalibrationPlan.from_dict({"delays": [], **data, **added})


def earlier_plans(
    plan: CalibrationPlan,
    backend: BackendV2,
    spectators: Sequence[int],
    longest_delay: float | None,
) -> list[CalibrationPlan]:
    """What formats 2 and 1 ran for the arguments that now give ``plan``."""
    qubits = [planned.qubit for planned in plan.qubits]
    neighbours = neighbours_of(backend, qubits)
    timed = {qubit for qubit in (*qubits, *spectators) if can_wait(backend.target, qubit)}
    flipped = {qubit: neighbours[qubit] & timed if qubit in timed else set() for qubit in qubits}
    turns = colours(flipped)
    in_turns = [
        replace(each, round=turns[each.qubit], ramsey=each.ramsey and timed >= neighbours[qubit])
        for qubit, each in zip(qubits, plan.qubits, strict=True)
    ]
    second = replace(
        plan,
        qubits=in_turns,
        delays=ramsey_delays(in_turns, longest_delay, backend.target, _SECOND_RATIO),
        pulsed_neighbours=sorted(set(qubits).union(*flipped.values())),
    )
    at_once = [replace(each, round=0, ramsey=False) for each in plan.qubits]
    first = replace(plan, qubits=at_once, delays=[], pulsed_neighbours=sorted(qubits), halves=False)
    return [second, first]


def told_apart(
    plan: CalibrationPlan, earlier: list[CalibrationPlan], backend: BackendV2
) -> CalibrationPlan:
    """``plan``, with a spare circuit if its counts could be taken for those of other circuits.

    Bare counts tell nothing of their circuits but how many there were.
    """
    near = set().union(*neighbours_of(backend, [each.qubit for each in plan.qubits]).values())
    alike = [old for old in earlier if old.num_circuits == plan.num_circuits]
    return replace(plan, spare=any(near.intersection(old.pulsed_neighbours) for old in alike))
