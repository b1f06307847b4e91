"""Steps that can be merged or moved without changing the result, which saves Aer work."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qiskit_composite.simulation.program import Pulse
from transpiler_passes import qiskit_compat
from transpiler_passes.analysis.schedule import Step

PASSIVE = frozenset({"barrier", "delay"})


def frames_before(
    steps: Sequence[Step], pulses: dict[int, list[Pulse]]
) -> tuple[dict[int, float], set[int]]:
    """The angle of the ``rz`` just before each pulse that has one, and those ``rz`` steps."""
    angles: dict[int, float] = {}
    merged: set[int] = set()
    latest: dict[int, int] = {}
    for k, step in enumerate(steps):
        if (name := step.item.name) in PASSIVE:
            continue
        previous = [latest.pop(wire, None) for wire in step.wires]
        if qiskit_compat.condition_of(step.item) is not None:
            continue
        if name == "rz" and not step.duration and not step.item.is_parameterized():
            latest[step.wires[0]] = k
        elif k in pulses and previous[0] is not None:
            angles[k] = float(steps[previous[0]].item.params[0])
            merged.add(previous[0])
    return angles, merged


def final_readouts(steps: Sequence[Step]) -> set[int]:
    """The measurements whose qubit and bit nothing uses afterwards."""
    found, used_later = set(), set[Any]()
    for k in reversed(range(len(steps))):
        step = steps[k]
        if step.item.name not in PASSIVE:
            mine = (*step.wires, *step.clbits)
            if step.item.name == "measure" and used_later.isdisjoint(mine):
                found.add(k)
            used_later.update(mine)
    return found
