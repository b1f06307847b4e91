"""One point of a benchmark."""

from __future__ import annotations

from dataclasses import dataclass

from qiskit_composite.utils.checks import finite_real, whole_number

_NO_ERROR = 1e-12


@dataclass(frozen=True)
class BenchmarkPoint:
    """One circuit, compiled one way, at one miscalibration."""

    circuit: str
    amplitude: float
    detuning: float
    sequence: str
    decoupling: bool
    infidelity: float
    stderr: float
    """From shots, and from draws of the errors."""
    method: str
    """``"exact"``: of the state before readout. ``"counts"``: Hellinger, of sampled outcomes."""
    pulses: int
    duration: float | None
    """In seconds, where the Target gives durations."""
    note: str
    key: str
    """A digest of everything that went into the point; a resumed sweep matches on it."""
    perfect_infidelity: float | None = None
    """That of the bare circuit on the same device, perfectly calibrated and with no ZZ."""

    def __post_init__(self) -> None:
        for name in ("amplitude", "detuning", "infidelity", "stderr"):
            object.__setattr__(self, name, finite_real(name, getattr(self, name)))
        whole_number("pulses", self.pulses, 0)
        if self.perfect_infidelity is not None:
            finite_real("perfect_infidelity", self.perfect_infidelity)

    @property
    def fidelity(self) -> float:
        """One minus the infidelity."""
        return 1 - self.infidelity

    @property
    def over_perfect(self) -> float | None:
        """Error over perfect, for which 1 is the limit; ``None`` if perfect has no error at all."""
        perfect = self.perfect_infidelity or 0.0
        return self.infidelity / perfect if perfect > _NO_ERROR else None

    @property
    def strategy(self) -> str:
        """The sequence, and whether idle time was decoupled."""
        return self.sequence + (" + DD" if self.decoupling else "")
