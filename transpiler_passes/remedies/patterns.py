"""Decoupling sequences as one kind of qubit plays them."""

from __future__ import annotations

from dataclasses import dataclass
from math import pi

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.physics.analysis import closed_curves
from qiskit_composite.physics.model import PulseModel
from qiskit_composite.physics.propagator import at_phase
from qiskit_composite.physics.pulses import PulseSequence
from qiskit_composite.sequences.aiming import ControlErrors, played_pulse
from qiskit_composite.sequences.catalogue import Pulses, UnreachableAngleError, catalogue_pulses
from qiskit_composite.sequences.decoupling import DECOUPLING_PHASES
from qiskit_composite.utils.arrays import Floats
from transpiler_passes import tuning
from transpiler_passes.options import PassOptions
from transpiler_passes.remedies.composite import caveat_of


@dataclass(frozen=True, eq=False)
class Pattern:
    """π rotations to spread over a wait, as one kind of qubit plays them; shape (gates, pulses)."""

    name: str
    angles: Floats
    phases: Floats
    model: PulseModel
    caveat: str = ""

    @property
    def closes_both(self) -> bool:
        """Whether its pulses cancel both errors; the waits between them change no frame."""
        pulses = zip(self.angles.ravel().tolist(), self.phases.ravel().tolist(), strict=True)
        return all(closed_curves(PulseSequence(pulses), self.model))

    @property
    def gate_duration(self) -> float:
        """In units of 1/Ω."""
        return float(self.model.duration(self.angles[0]).sum())

    def played(self, turns: Floats, errors: ControlErrors) -> su2.Rotation:
        """What it really does with delays of ``turns``/Ω; shape (waits, errors)."""
        pulse = {a: played_pulse(a, errors, self.model) for a in np.unique(self.angles).tolist()}
        total = su2.z_rotation(turns[:, :1] * errors.idle_detuning)
        for angles, phases, turn in zip(self.angles, self.phases, turns.T[1:], strict=True):
            gate = [
                at_phase(pulse[angle], phase) for angle, phase in zip(angles, phases, strict=True)
            ]
            total = su2.chain([total, *gate, su2.z_rotation(turn[:, None] * errors.idle_detuning)])
        return total


def patterns_for(model: PulseModel, options: PassOptions) -> list[Pattern]:
    """The pattern that ``options`` name, or those that "auto" chooses among, shortest first."""
    if options.waits.decoupling != "auto":
        assert options.waits.decoupling is not None
        if (pattern := _pattern(options.waits.decoupling, model)) is None:
            name = getattr(options.waits.decoupling, "name", options.waits.decoupling)
            raise ValueError(
                f"decoupling must give an X gate that the target can play, got {name!r}"
            )
        return [pattern]
    patterns = [pattern for name in tuning.AUTO_DECOUPLING if (pattern := _pattern(name, model))]
    return [pattern for pattern in patterns if options.waits.priced or pattern.closes_both]


def _pattern(source: str | PulseSequence, model: PulseModel) -> Pattern | None:
    """A decoupling sequence, or two X gates of a composite one; ``None`` if it cannot be played."""
    axes, gate = [0.0, 0.0], _x_gate(source)
    if isinstance(source, str) and source in DECOUPLING_PHASES:
        axes = DECOUPLING_PHASES[source]
    if gate is None or (pulses := model.played_pulses(gate)) is None:
        return None
    angles, phases = np.transpose(pulses)
    name = source if isinstance(source, str) else source.name
    phases = np.add.outer(axes, phases)
    return Pattern(
        name, np.tile(angles, (len(axes), 1)), phases, model, caveat_of(name, gate, model)
    )


def _x_gate(source: str | PulseSequence) -> Pulses | None:
    if isinstance(source, PulseSequence):
        flips = abs(source.as_rx().theta - pi) < 1e-10
        return [(pulse.angle, pulse.phase) for pulse in source] if flips else None
    try:
        return catalogue_pulses("bare" if source in DECOUPLING_PHASES else source, pi)
    except UnreachableAngleError:
        return None
