"""Real devices at the error sizes that they really have."""

from __future__ import annotations

from dataclasses import dataclass, replace
from statistics import median
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from scipy.special import ndtri

from qiskit_composite.physics.errors import ErrorRange, detuning_fraction
from qiskit_composite.simulation.control_errors import Angles, TrueErrors, normal_draws
from qiskit_composite.simulation.profiles import ion_trap_target
from qiskit_composite.utils.arrays import Floats
from transpiler_passes.hardware.couplings import Pair
from transpiler_passes.hardware.qubits import read_hardware
from transpiler_passes.hardware.two_qubit import AMPLITUDE_SCALED

TOLD_DEVIATIONS = 2
"""With random errors, "auto" is told a range of this many standard deviations."""
_LOG_DEVIATION = 1.1
"""Of the size of a qubit's detuning."""
_MOST_MEDIANS = 12.5
"""The largest detuning: 100 kHz for a median of 8."""


@dataclass(frozen=True)
class Scenario:
    """A device, and how its errors are drawn. The defaults were measured on transmons."""

    fake_backend: str | None
    """One of IBM's offline backends, which brings its published ZZ; or ``None`` for an ion trap."""
    amplitude: float = 0.003
    """The standard deviation of ε between qubits."""
    detuning_hz: float = 8e3
    """The median size of the detuning, which is log-normal and of either sign."""
    parity_hz: float = 3e3
    two_qubit: float = 3**-0.5
    """The standard deviation of each error angle, over the square root of the gate's error."""
    precision: ErrorRange = ErrorRange(1e-3, detuning_hz=2e3)  # noqa: RUF009 (it is frozen)
    """How well a measurement still tells the errors by the time that a job runs."""
    draws: int = 8

    @property
    def zz_hz(self) -> str | None:
        """As :class:`MiscalibratedBackend` takes it."""
        return "published" if self.fake_backend else None

    def backend(self) -> BackendV2 | Target:
        """The fake backend, or the ion trap's Target. Nothing goes online."""
        if self.fake_backend is None:
            return ion_trap_target()
        try:
            from qiskit_ibm_runtime import fake_provider

            return getattr(fake_provider, self.fake_backend)()
        except (ImportError, AttributeError):
            raise ImportError(
                f"this scenario needs {self.fake_backend}; run: pip install --upgrade "
                "qiskit-ibm-runtime"
            ) from None

    def scaled(self, factor: float) -> Scenario:
        """With every drawn error that many times as large. ZZ and ``precision`` stay."""
        sizes = ("amplitude", "detuning_hz", "parity_hz", "two_qubit")
        changes: dict[str, Any] = {name: factor * getattr(self, name) for name in sizes}
        return replace(self, **changes)

    def devices(self, target: Target, draws: int, seed: int) -> list[TrueErrors]:
        """Draws of the errors. Each has one sign of each qubit's parity, as a single shot does."""
        random, count = np.random.default_rng(seed), target.num_qubits
        amplitudes = self.amplitude * normal_draws(draws, (count,), random, draws > 1)
        sizes, signs, parities = normal_draws(draws, (3, count), random, False).swapaxes(0, 1)
        per_hertz = _per_hertz(target) if self.detuning_hz or self.parity_hz else np.zeros(count)
        jumps = np.sign(parities) * self.parity_hz * per_hertz
        detunings = np.sign(signs) * self._detuning_sizes(sizes) * per_hertz + jumps
        angles = self._angles(target, draws, random)
        scaled_gates = tuple(sorted(AMPLITUDE_SCALED.intersection(target.operation_names)))
        return [
            TrueErrors(np.clip(amplitude, -0.99, 0.99), detuning, two_qubit, scaled_gates, jump)
            for amplitude, detuning, two_qubit, jump in zip(
                amplitudes, detunings, angles, jumps, strict=True
            )
        ]

    def told(self, target: Target) -> ErrorRange:
        """What a user who knew the errors' sizes, but no signs, would give as ``errors``."""
        sizes = self._detuning_sizes(ndtri(np.arange(0.5, 1000) / 1000))
        rms_hz = float(np.sqrt(np.mean(sizes**2) + self.parity_hz**2))
        told = ErrorRange(
            TOLD_DEVIATIONS * self.amplitude, detuning_hz=TOLD_DEVIATIONS * rms_hz or None
        )
        return self.with_gate_errors(told, target)

    def with_gate_errors(self, errors: ErrorRange, target: Target) -> ErrorRange:
        """``errors`` with a range for the two-qubit error angles, that of the median gate."""
        if not self.two_qubit:
            return errors
        deviation = self.two_qubit * median(_stated_errors(target).values()) ** 0.5
        sizes: dict[str, Any] = {"two_qubit": TOLD_DEVIATIONS * deviation}
        return replace(errors, **sizes)

    def _detuning_sizes(self, normal: Floats) -> Floats:
        return self.detuning_hz * np.minimum(np.exp(_LOG_DEVIATION * normal), _MOST_MEDIANS)

    def _angles(
        self, target: Target, draws: int, random: np.random.Generator
    ) -> list[dict[Pair, Angles]]:
        if not self.two_qubit:
            return [{}] * draws
        stated = _stated_errors(target)
        deviations = self.two_qubit * np.sqrt(list(stated.values()))[:, None]
        angles = deviations * normal_draws(draws, (len(stated), 3), random, draws > 1)
        return [dict(zip(stated, map(tuple, rows), strict=True)) for rows in angles.tolist()]


SCENARIOS = {
    "heron": Scenario("FakePittsburgh"),
    "eagle": Scenario("FakeSherbrooke"),
    # With no durations there are no hertz. Its two-qubit error is that of the amplitudes.
    "ion_trap": Scenario(None, detuning_hz=0, parity_hz=0, two_qubit=0, precision=ErrorRange(1e-3)),
}


def _stated_errors(target: Target) -> dict[Pair, float]:
    """The error of each pair's best two-qubit gate, lower qubit first."""
    found: dict[Pair, float] = {}
    for name in target.operation_names:
        for qubits, known in target[name].items():
            if len(qubits or ()) == 2 and getattr(known, "error", None) is not None:
                pair = min(qubits), max(qubits)
                found[pair] = min(known.error, found.get(pair, 1.0))
    return dict(sorted(found.items()))


def _per_hertz(target: Target) -> Floats:
    """One hertz as a fraction of each qubit's Ω; zero for a qubit that is out of service."""
    durations = (read_hardware(target, qubit).pi_duration for qubit in range(target.num_qubits))
    return np.array([detuning_fraction(1.0, time) if time else 0.0 for time in durations])


def random_errors(
    amplitude: float, detuning: float, num_qubits: int, draws: int, seed: int
) -> list[TrueErrors]:
    """Devices whose qubits' errors are normal, with these standard deviations.

    Over several draws each qubit's errors have exactly that deviation, so that few are needed.
    """
    normal = normal_draws(draws, (2, num_qubits), np.random.default_rng(seed), draws > 1)
    return [TrueErrors(*np.clip([amplitude * a, detuning * d], -0.99, 0.99)) for a, d in normal]


def measured_ranges(
    truth: TrueErrors, precision: ErrorRange, target: Target, seed: int
) -> dict[int, ErrorRange]:
    """What a measurement would tell of each qubit: a range with the truth somewhere in it."""
    misses = np.random.default_rng([seed, 1]).uniform(-1, 1, (target.num_qubits, 2))
    steady = truth.detuning - truth.jump
    jumps = np.abs(np.broadcast_to(truth.jump, target.num_qubits))
    ranges = {}
    for qubit, (amplitude_miss, detuning_miss) in enumerate(misses):
        if (hardware := read_hardware(target, qubit)).model is not None:
            known = precision.resolved(hardware.pi_duration)
            ranges[qubit] = replace(
                known,
                detuning=known.detuning + jumps[qubit],
                amplitude_offset=truth.amplitude[qubit] + amplitude_miss * known.amplitude,
                detuning_offset=steady[qubit] + detuning_miss * known.detuning,
            )
    return ranges


def first_pi_duration(target: Target) -> float | None:
    """The π pulse's length on the first qubit in service, by which hertz become a fraction."""
    qubits = (read_hardware(target, qubit) for qubit in range(target.num_qubits or 1))
    return next((q.pi_duration for q in qubits if q.model is not None), None)
