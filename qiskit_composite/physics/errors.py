"""How far off the controls may be."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_composite.utils.arrays import Floats
from qiskit_composite.utils.checks import finite_array, finite_real, one_of

ERROR_KINDS = ("amplitude", "detuning")
_FRACTIONS = {
    "amplitude": "5% is 0.05",
    "detuning": "use detuning_hz for hertz",
    "amplitude_offset": "5% is 0.05",
    "detuning_offset": "use detuning_offset_hz for hertz",
}
_ALWAYS_SHOWN = ("amplitude", "detuning", "detuning_hz", "idle_detuning")
_ALSO_IN_HERTZ = ("detuning", "detuning_offset")


@dataclass(frozen=True, repr=False)
class ErrorRange:
    """The controls are off by at most this much, either way: each error is offset ± range.

    Args:
        amplitude: The range of ε, as a fraction (0.05 is 5%).
        detuning: The range of δ, as a fraction of Ω = π / (duration of the π pulse).
        detuning_hz: The range of the detuning in hertz, instead, where durations are known. A
            detuning is what a Ramsey experiment gives with the neighbours in |0⟩.
        idle_detuning: Whether the detuning also acts between pulses, as a wrong qubit frequency
            does. A shift caused by the drive itself does not.
        amplitude_offset: The signed centre of the range of ε, where it has been measured.
        detuning_offset: The signed centre of the range of δ.
        detuning_offset_hz: The same in hertz, instead: the qubit's frequency minus the drive's.
        two_qubit: The largest of the three error angles of a two-qubit gate on this qubit, in
            radians: each qubit's phase, and the conditional phase.
    """

    amplitude: float = 0.0
    detuning: float = 0.0
    _: KW_ONLY
    detuning_hz: float | None = None
    idle_detuning: bool = True
    amplitude_offset: float = 0.0
    detuning_offset: float = 0.0
    detuning_offset_hz: float | None = None
    two_qubit: float = 0.0

    def __post_init__(self) -> None:
        for name, hint in _FRACTIONS.items():
            value = finite_real(name, getattr(self, name))
            signed = name.endswith("offset")
            if not (abs(value) < 1 if signed else 0 <= value < 1):
                interval = "(−1, 1)" if signed else "[0, 1)"
                raise ValueError(f"{name} must be a fraction in {interval}, got {value!r} ({hint})")
            object.__setattr__(self, name, value)
        if not 0 <= finite_real("two_qubit", self.two_qubit) < 1:
            raise ValueError(f"two_qubit must be in [0, 1) radians, got {self.two_qubit!r}")
        for name in _ALSO_IN_HERTZ:
            if (hertz := getattr(self, f"{name}_hz")) is None:
                continue
            if finite_real(f"{name}_hz", hertz) < 0 and name == "detuning":
                raise ValueError(f"detuning_hz must not be negative, got {hertz!r}")
            if getattr(self, name):
                raise ValueError(
                    f"give {name} or {name}_hz, not both; got {getattr(self, name)!r} and {hertz!r}"
                )

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = (f"{k}={v!r}" for k, v in values.items() if v or k in _ALWAYS_SHOWN)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __str__(self) -> str:
        def text(fraction: float, hertz: float | None = None) -> str:
            return f"{fraction:.3g}" if hertz is None else f"{hertz:g} Hz"

        amplitude, detuning = text(self.amplitude), text(self.detuning, self.detuning_hz)
        gates = f", two-qubit angles ≤ {self.two_qubit:.3g}" if self.two_qubit else ""
        if not self.has_offset:
            return f"|ε| ≤ {amplitude}, |δ| ≤ {detuning}{gates}"
        centre = text(self.detuning_offset, self.detuning_offset_hz)
        return f"ε = {text(self.amplitude_offset)} ± {amplitude}, δ = {centre} ± {detuning}{gates}"

    @property
    def has_offset(self) -> bool:
        """Whether the range is centred anywhere but on zero."""
        return bool(self.amplitude_offset or self.detuning_offset or self.detuning_offset_hz)

    def resolved(self, pi_duration: float | None) -> ErrorRange:
        """The same range with detunings as fractions, given the π pulse's length in seconds."""
        changes: dict[str, Any] = {}
        for name in _ALSO_IN_HERTZ:
            if (hertz := getattr(self, f"{name}_hz")) is None:
                continue
            fraction = detuning_fraction(hertz, pi_duration, name)
            if abs(fraction) >= 1:
                raise ValueError(
                    f"{name}_hz must be below the Rabi frequency, {hertz / fraction:g} Hz; "
                    f"got {hertz!r}"
                )
            changes |= {name: fraction, f"{name}_hz": None}
        return replace(self, **changes) if changes else self

    def grid(self, points: int = 11) -> tuple[Floats, Floats]:
        """Amplitude errors (a column) and detunings (a row) that broadcast to cover the range."""
        steps, errors = np.linspace(-1, 1, points), self.resolved(None)
        return (
            errors.amplitude_offset + errors.amplitude * steps[:, None],
            errors.detuning_offset + errors.detuning * steps[None, :],
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class MeasuredRange(ErrorRange):
    """A range round measured errors, with those that a calibration tells apart from the rest."""

    half_pi_offset: float | None = None
    """The π/2 pulse's own ε, where that is not ``amplitude_offset``."""
    idle_offset: float | None = None
    """δ between pulses, where that is not ``detuning_offset``."""
    idle_range: float | None = None
    """The range of δ between pulses, where that is not ``detuning``."""


BOX = ErrorRange(0.05, 0.05)
"""The range that published figures refer to."""


def detuning_fraction(
    detuning_hz: float, pi_duration: float | None, name: str = "detuning"
) -> float:
    """Convert hertz to a fraction of Ω = π / ``pi_duration`` (seconds)."""
    if not pi_duration:
        raise ValueError(
            f"{name}_hz={detuning_hz!r} needs the duration of the π pulse, which is not known "
            f"here; give {name} as a fraction of the Rabi rate instead"
        )
    return 2 * math.pi * detuning_hz / (math.pi / pi_duration)


def unit_error(error: str) -> tuple[float, float]:
    """(ε, δ) for one unit of the named error."""
    return (1.0, 0.0) if one_of("error", error, ERROR_KINDS) == "amplitude" else (0.0, 1.0)


def per_pulse_values(name: str, values: ArrayLike, pulses: int) -> Floats:
    """One error for each pulse, from a number or from a list with one entry per pulse."""
    array = finite_array(name, values)
    if array.shape not in ((), (pulses,)):
        raise ValueError(
            f"{name} must be a number or have one entry per pulse ({pulses}), "
            f"got shape {array.shape}"
        )
    return np.broadcast_to(array, (pulses,))
