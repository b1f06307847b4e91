"""The published families of sequences, by name."""

from __future__ import annotations

import math
from collections.abc import Callable
from math import pi

from qiskit_composite.physics.model import SQUARE, PulseModel
from qiskit_composite.sequences import families
from qiskit_composite.sequences.families import KNILL_AMPLITUDE_ALPHA as KNILL_AMPLITUDE_ALPHA
from qiskit_composite.sequences.families import KNILL_DETUNING_ALPHA as KNILL_DETUNING_ALPHA
from qiskit_composite.sequences.families import Pulses as Pulses
from qiskit_composite.sequences.families import UnreachableAngleError as UnreachableAngleError

FAMILIES: dict[str, Callable[..., Pulses]] = {
    family.__name__: family
    for family in (
        families.bare,
        families.spin_echo,
        families.levitt,
        families.three_amplitude,
        families.tycko,
        families.three_detuning,
        families.knill,
        families.knill_amplitude,
        families.knill_detuning,
        families.u5a,
        families.u7a,
        families.x9b,
        families.theta_family,
        families.bb1,
        families.nb1,
        families.pb1,
        families.sk1,
        families.scrofulous,
        families.corpse,
        families.short_corpse,
        families.wamf1,
        families.scorbutus,
        families.reduced_skinsc,
        families.corpse_in_bb1,
        families.corpse_in_sk1,
        families.corpse_in_scrofulous,
    )
}


def list_sequences() -> dict[str, str]:
    """The catalogue's names, each with a line on its pulses and what they cancel."""
    return {name: (family.__doc__ or "").splitlines()[0] for name, family in FAMILIES.items()}


def intended_model(name: str) -> PulseModel:
    """The pulses for which the named sequence was made."""
    return PulseModel(durations="equal") if name == "wamf1" else SQUARE


def catalogue_pulses(name: str, tilt: float, **options: float) -> Pulses:
    """(angle, phase) pairs for a ``tilt`` in [0, π], without the cost of checking arguments."""
    return FAMILIES[name](tilt, **options)


def without_whole_turns(theta: float) -> float:
    """The angle in [−π, π] that gives the same rotation, exact even for huge ``theta``."""
    return theta if abs(theta) <= pi else 2 * math.atan(math.tan(theta / 2))
