"""One qubit's measured errors."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_composite.utils.checks import finite_real, one_of

STATUSES = {
    "ok": "ok",
    "dead": "dead: the readout barely answers the pulses",
    "bad_fit": "bad fit: constant errors do not explain the counts",
    "out_of_range": "out of range: beyond |ε| ≤ 0.15, |δ| ≤ 0.1",
}
_REQUIRED = ("amplitude", "detuning", "amplitude_stderr", "detuning_stderr")
_OPTIONAL_ESTIMATES = (
    "half_pi_amplitude",
    "idle_detuning",
    "detuning_scatter",
    "idle_detuning_scatter",
)
_SIGNED = ("amplitude", "detuning", "half_pi_amplitude", "idle_detuning")


@dataclass(frozen=True)
class QubitCalibration:
    """One qubit's signed errors, as fractions. They are ``None`` unless ``status`` is ``"ok"``."""

    status: str
    """``"ok"``, ``"dead"``, ``"bad_fit"`` or ``"out_of_range"``."""
    amplitude: float | None = None
    """ε of the π pulse."""
    detuning: float | None = None
    """δ during pulses."""
    amplitude_stderr: float | None = None
    detuning_stderr: float | None = None
    pi_duration: float | None = None
    """In seconds, where the Target gives it."""
    reduced_chi_squared: float | None = None
    half_pi_amplitude: float | None = None
    """ε of the π/2 pulse, where it was measured."""
    half_pi_amplitude_stderr: float | None = None
    idle_detuning: float | None = None
    """δ between pulses, where it was measured."""
    idle_detuning_stderr: float | None = None
    t2: float | None = None
    """In seconds, where the Target gives it."""
    detuning_scatter: float | None = None
    """The standard deviation of δ between shots, during pulses. It is 0 if none was significant."""
    detuning_scatter_stderr: float | None = None
    idle_detuning_scatter: float | None = None
    """The same between pulses, where it was measured."""
    idle_detuning_scatter_stderr: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", one_of("status", self.status, STATUSES))
        required = set(_REQUIRED if self.ok else ())
        for name in _OPTIONAL_ESTIMATES:
            if getattr(self, name) is not None:
                required.add(f"{name}_stderr")
        for name, value in list(vars(self).items()):
            if name != "status" and (value is not None or name in required):
                object.__setattr__(self, name, finite_real(name, value))
                if name not in _SIGNED and value < 0:
                    raise ValueError(f"{name} must not be negative, got {value!r}")

    @property
    def ok(self) -> bool:
        """Whether there is an estimate."""
        return self.status == "ok"

    @property
    def detuning_hz(self) -> float | None:
        """The qubit's frequency minus the drive's, where durations are known."""
        return self._hertz(self.detuning)

    @property
    def detuning_hz_stderr(self) -> float | None:
        """The standard error of ``detuning_hz``."""
        return self._hertz(self.detuning_stderr)

    @property
    def idle_detuning_hz(self) -> float | None:
        """``idle_detuning`` in hertz."""
        return self._hertz(self.idle_detuning)

    @property
    def idle_detuning_hz_stderr(self) -> float | None:
        """The standard error of ``idle_detuning_hz``."""
        return self._hertz(self.idle_detuning_stderr)

    @property
    def detuning_scatter_hz(self) -> float | None:
        """``detuning_scatter`` in hertz."""
        return self._hertz(self.detuning_scatter)

    @property
    def idle_detuning_scatter_hz(self) -> float | None:
        """``idle_detuning_scatter`` in hertz."""
        return self._hertz(self.idle_detuning_scatter)

    def _hertz(self, fraction: float | None) -> float | None:
        return (
            fraction / (2 * self.pi_duration) if self.pi_duration and fraction is not None else None
        )
