"""The fixed miscalibrations that stand for errors which differ from shot to shot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_composite.simulation.control_errors import Miscalibration
from qiskit_composite.simulation.parity import sign_patterns
from qiskit_composite.simulation.program import GateSlice, Program, Slice
from qiskit_composite.utils.arrays import Floats

FEWEST_DRAWS, MOST_DRAWS = 64, 4096
_DRAWS_PER_RADIAN = 32


class _Reach(NamedTuple):
    """The most that each qubit can be turned, for each unit of ε and of δ."""

    amplitude: Floats
    detuning: Floats


def draws_for_mean(
    program: Program, errors: Miscalibration, random: np.random.Generator
) -> list[Miscalibration]:
    """Those that a density matrix is the mean over."""
    if not (errors.has_spread or errors.parity.any()):
        return [errors]
    reach = _reach([program], errors)
    patterns = sign_patterns(reach.detuning * errors.parity, MOST_DRAWS)
    each = max(min(_spread_draws(reach, errors), MOST_DRAWS // len(patterns)), 2)
    jumped = map(errors.with_parity, patterns)
    return [draw for one in jumped for draw in one.draws(each, random, exact_moments=True)]


def draws_for_shots(
    programs: Sequence[Program], errors: Miscalibration, shots: int, random: np.random.Generator
) -> list[Miscalibration]:
    """One for each batch of shots. However few they are, their mean has no bias."""
    if not (errors.has_spread or errors.parity.any()):
        return [errors]
    reach = _reach(programs, errors)
    batches = min(max(math.isqrt(shots), _spread_draws(reach, errors)), shots)
    patterns = sign_patterns(reach.detuning * errors.parity, batches)
    if errors.parity.any():
        patterns *= random.choice([-1, 1], len(errors.parity))
    each = math.ceil(batches / len(patterns))
    return [draw for signs in patterns for draw in errors.with_parity(signs).draws(each, random)]


def _spread_draws(reach: _Reach, errors: Miscalibration) -> int:
    """How many draws resolve the normal spread of the errors.

    If one standard deviation can turn a qubit by Φ, the outcome oscillates like cos(Φ z) in the
    normal variable z. With 32 Φ draws, neighbouring ones are under a radian apart for |z| < 2.2.
    """
    turns = reach.amplitude * errors.amplitude_spread + reach.detuning * errors.detuning_spread
    return int(np.clip(_DRAWS_PER_RADIAN * turns.max(), FEWEST_DRAWS, MOST_DRAWS))


def _reach(programs: Sequence[Program], errors: Miscalibration) -> _Reach:
    amplitude, detuning = np.zeros((2, len(programs), len(errors.amplitude)))
    for k, program in enumerate(programs):
        for pulse in (piece.pulse for piece in program.slices(Slice) if piece.end == 1):
            amplitude[k, pulse.wire] += abs(pulse.angle)
            detuning[k, pulse.wire] += pulse.exposure * bool(pulse.gate or errors.idle_detuning)
        for gate in (piece.gate for piece in program.slices(GateSlice) if piece.end == 1):
            amplitude[k, gate.wires] += gate.shape.turn * (gate.name in errors.gate_amplitude)
            detuning[k, gate.wires] += np.multiply(gate.exposures, errors.idle_detuning)
    return _Reach(amplitude.max(0), detuning.max(0))
