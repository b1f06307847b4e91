"""Writing a gap's wait: its delays, and the decoupling gates between them."""

from __future__ import annotations

from functools import lru_cache
from math import pi

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.sequences.closed_forms import net_rotation
from transpiler_passes.hardware.natives import Natives
from transpiler_passes.planning.rewrite import WrittenWait
from transpiler_passes.remedies.patterns import Pattern
from transpiler_passes.synthesis.native_gates import GateWriter
from transpiler_passes.synthesis.pulse_trains import PulseTrain, as_trains


def write_wait(wait: WrittenWait, natives: Natives, writer: GateWriter) -> None:
    """Write what comes before the gap's chain."""
    trains = () if wait.pattern is None else _trains(wait.pattern, wait.axis, natives)
    writer.delay(wait.delays[0])
    for train, ticks in zip(trains, wait.delays[1:], strict=True):
        writer.play(train)
        writer.delay(ticks)
    writer.turn(wait.z_correction)


@lru_cache(maxsize=256)
def _trains(pattern: Pattern, axis: float, natives: Natives) -> list[PulseTrain]:
    """One train for each gate. Raises unless together they do nothing."""
    phases, gates = pattern.phases + axis, len(pattern.angles)
    total = net_rotation(pattern.angles.reshape(1, -1), phases.reshape(1, -1))
    if not (wrong := float(np.sqrt(su2.infidelity(su2.IDENTITY, total)[0]))) < 5e-10:
        raise ValueError(f"decoupling must do nothing, but {pattern.name} misses by {wrong:.2g}")
    global_phase = np.append(np.zeros(gates - 1), pi * (total[0].real < 0))
    return as_trains(pattern.angles, phases, np.zeros(gates), global_phase, natives)
