"""How far each error may drift between a calibration and the circuit that relies on it."""

from __future__ import annotations

import math

from qiskit_composite.physics.errors import detuning_fraction
from qiskit_composite.utils.checks import finite_real

_LARGEST = 0.5


class _Default(float):
    """A default that can be told from the same number given on purpose."""


DRIFT_MARGIN: float = _Default(0.002)


def is_default(drift_margin: float) -> bool:
    """Whether the caller left ``drift_margin`` alone. One that is given holds for both errors."""
    return isinstance(drift_margin, _Default)


def checked_margin(name: str, margin: float) -> float:
    """``margin`` as a plain float."""
    if not 0 <= finite_real(name, margin) <= _LARGEST:
        raise ValueError(f"{name} must be a fraction in [0, {_LARGEST}], got {margin!r}")
    return float(margin)


def linewidth(t2: float, pi_duration: float) -> float:
    """The natural margin of δ, as a fraction of Ω.

    Coherence that decays as exp(−t/T2) is a line of full width 1/(π T2) in hertz, so a frequency
    that is off by less does no more harm than the decay. It is no bound on the frequency: T2 comes
    from an echo, which hides whatever is constant within a shot. That scatter is measured apart.
    """
    return min(detuning_fraction(1 / (math.pi * t2), pi_duration), _LARGEST)
