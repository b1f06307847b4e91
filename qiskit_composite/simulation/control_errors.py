"""How wrong each qubit's controls are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.transpiler import Target
from scipy.special import ndtri

from qiskit_composite.utils.arrays import Floats, Indices
from qiskit_composite.utils.checks import finite_real, whole_number
from transpiler_passes.hardware.couplings import Pair
from transpiler_passes.hardware.two_qubit import AMPLITUDE_SCALED

PerQubit = float | Iterable[float] | Mapping[int, float]
Angles = tuple[float, float, float]
"""A two-qubit gate's errors: on the first qubit, on the second, and on both."""


@dataclass(frozen=True, eq=False)
class TrueErrors:
    """One device's errors as fractions, with one entry a qubit."""

    amplitude: Floats
    detuning: Floats
    two_qubit: dict[Pair, Angles] = field(default_factory=dict)
    """By pair, lower qubit first."""
    scaled_gates: tuple[str, ...] = ()
    """The two-qubit gates whose angle follows ``amplitude``."""

    @property
    def gate_amplitude(self) -> dict[str, Floats]:
        """``scaled_gates`` as the simulator takes them."""
        return dict.fromkeys(self.scaled_gates, self.amplitude)


@dataclass(frozen=True, eq=False)
class Miscalibration:
    """Arrays have one entry a qubit; errors are fractions, and drifts are fractions a second."""

    amplitude: Floats
    detuning: Floats
    gate_amplitude: dict[str, Floats]
    amplitude_spread: Floats
    detuning_spread: Floats
    amplitude_drift: Floats
    detuning_drift: Floats
    idle_detuning: bool
    parity: Floats
    """In each shot, δ is off by plus or minus this."""
    two_qubit: dict[Pair, Angles]
    """By pair, lower qubit first."""

    def __post_init__(self) -> None:
        for name in ("amplitude_spread", "detuning_spread"):
            if (least := getattr(self, name).min()) < 0:
                raise ValueError(f"{name} must not be negative, got {least:g}")

    @classmethod
    def steady(cls, errors: TrueErrors) -> Miscalibration:
        """Errors that are the same in every shot and at every time."""
        none = np.zeros(len(errors.amplitude))
        return cls(
            errors.amplitude,
            errors.detuning,
            errors.gate_amplitude,
            amplitude_spread=none,
            detuning_spread=none,
            amplitude_drift=none,
            detuning_drift=none,
            idle_detuning=True,
            parity=none,
            two_qubit=errors.two_qubit,
        )

    @property
    def has_spread(self) -> bool:
        """Whether the errors have a normal spread between shots."""
        return bool(self.amplitude_spread.any() or self.detuning_spread.any())

    def amplitude_of(self, gates: NDArray[np.str_], wires: Indices, times: Floats) -> Floats:
        """ε of pulses, from their gates' names, their qubits and their times in seconds."""
        amplitude = self.amplitude[wires]
        for name, values in self.gate_amplitude.items():
            amplitude = np.where(gates == name, values[wires], amplitude)
        return amplitude + self.amplitude_drift[wires] * times

    def detuning_of(self, gates: NDArray[np.str_], wires: Indices, times: Floats) -> Floats:
        """δ of pulses, and of waits, whose names are empty."""
        detuning = self.detuning[wires] + self.detuning_drift[wires] * times
        return detuning if self.idle_detuning else np.where(gates == "", 0.0, detuning)

    def idle_detuning_of(self, wires: Indices, times: Floats) -> Floats:
        """δ between pulses, which is also that in two-qubit gates."""
        return self.detuning_of(np.array(""), wires, times)

    def entangling_scale(self, gates: NDArray[np.str_], wires: Indices, times: Floats) -> Floats:
        """(1 + ε₁)(1 + ε₂), or 1. Each row is a gate, and ``wires`` has two columns."""
        named = np.isin(gates, list(AMPLITUDE_SCALED.intersection(self.gate_amplitude)))
        return (1 + named * self.amplitude_of(gates, wires, times)).prod(axis=1)

    def angles_after(self, wires: Sequence[int]) -> Angles:
        """The error angles of a gate on these two qubits, in the gate's order."""
        low, high, both = self.two_qubit.get((min(wires), max(wires)), (0.0, 0.0, 0.0))
        return (low, high, both) if wires[0] < wires[1] else (high, low, both)

    def with_parity(self, signs: Floats) -> Miscalibration:
        """The errors in a shot in which each qubit's frequency has jumped this way."""
        return replace(self, detuning=self.detuning + signs * self.parity, parity=0 * self.parity)

    def draws(
        self, count: int, random: np.random.Generator, exact_moments: bool = False
    ) -> list[Miscalibration]:
        """``count`` fixed miscalibrations from the normal spread; with no spread, just this one."""
        if not self.has_spread:
            return [self]
        return [
            replace(
                self,
                amplitude=self.amplitude + self.amplitude_spread * a,
                detuning=self.detuning + self.detuning_spread * d,
                gate_amplitude={
                    g: v + self.amplitude_spread * a for g, v in self.gate_amplitude.items()
                },
            )
            for a, d in normal_draws(count, (2, len(self.amplitude)), random, exact_moments)
        ]


def normal_draws(
    count: int, shape: tuple[int, ...], random: np.random.Generator, exact_moments: bool
) -> Floats:
    """``count`` arrays of standard normal numbers, as a Latin hypercube.

    Each entry falls once in each of ``count`` equally likely intervals, at a random place, so an
    average over the draws has no bias. ``exact_moments`` rescales them to mean 0 and variance 1.
    """
    intervals = random.permuted(np.tile(np.arange(count), (*shape, 1)), axis=-1)
    normal = ndtri((intervals + random.uniform(1e-9, 1 - 1e-9, intervals.shape)) / count)
    normal = np.moveaxis(normal, -1, 0)
    return (normal - normal.mean(0)) / normal.std(0) if exact_moments else normal


def per_qubit(name: str, given: PerQubit, count: int, limit: float = np.inf) -> Floats:
    """An array from a number, a list with one entry a qubit, or a mapping (others get zero)."""
    values = np.zeros(count)
    if isinstance(given, Mapping):
        for qubit, value in given.items():
            values[whole_number(f"each qubit in {name}", qubit, 0, count - 1)] = finite_real(
                name, value
            )
    elif isinstance(given, Iterable) and not isinstance(given, str):
        listed = [finite_real(name, value) for value in given]
        if len(listed) != count:
            raise ValueError(f"{name} must have one entry a qubit ({count}), got {len(listed)}")
        values[:] = listed
    else:
        values[:] = finite_real(name, given)
    if (worst := np.abs(values).max()) > limit:
        raise ValueError(f"{name} must be a fraction from −1 to 1 (5% is 0.05), got {worst:g}")
    return values


def per_pair_angles(given: Mapping[Pair, Sequence[float]], target: Target) -> dict[Pair, Angles]:
    """``two_qubit_errors``, checked, with each pair's lower qubit first."""
    if not isinstance(given, Mapping):
        raise TypeError(
            f"two_qubit_errors must be a mapping from pairs of qubits to three angles, "
            f"got {given!r:.80}"
        )
    found: dict[Pair, Angles] = {}
    coupling = target.build_coupling_map() if given else None
    edges = None if coupling is None else set(coupling.get_edges())
    for key, value in given.items():
        (a, b), (on_a, on_b, both) = _pair(key, target.num_qubits, edges), _angles(key, value)
        angles = (on_a, on_b, both) if a < b else (on_b, on_a, both)
        if found.setdefault((min(a, b), max(a, b)), angles) != angles:
            raise ValueError(
                f"two_qubit_errors must give a pair one set of angles, got {given[b, a]!r} for "
                f"{(b, a)} and {value!r} for {key}"
            )
    return found


def _pair(key: Any, count: int, edges: set[Pair] | None) -> Pair:
    if not isinstance(key, tuple) or len(key) != 2:
        raise TypeError(f"each key of two_qubit_errors must be a pair of qubits, got {key!r:.80}")
    a, b = (whole_number("each qubit in two_qubit_errors", q, 0, count - 1) for q in key)
    if a == b or (edges is not None and edges.isdisjoint([(a, b), (b, a)])):
        raise ValueError(f"each key of two_qubit_errors must be two coupled qubits, got {key!r}")
    return a, b


def _angles(key: Pair, value: Any) -> list[float]:
    listed = list(value) if isinstance(value, Sequence | np.ndarray) and np.iterable(value) else []
    if len(listed) != 3:
        raise ValueError(
            f"each value of two_qubit_errors must be three angles in radians (first qubit, second "
            f"qubit, both), got {value!r:.80} for {key}"
        )
    return [finite_real("each angle in two_qubit_errors", angle) for angle in listed]
