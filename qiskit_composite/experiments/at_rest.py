"""From detunings that were measured beside pulsed neighbours to those with the neighbours in |0⟩.

With H = 2π (Σ f Z/2 + Σ ζ |11⟩⟨11|), a qubit's Z/2 has the coefficient f while a neighbour is in
|0⟩, and f − ζ while it is in |1⟩. A neighbour that spends half of the time in each therefore makes
a calibration find f − ζ/2. That is so if it is flipped halfway through each circuit (format 2), and
to first order in ζ if it plays the same pulse trains (format 1).
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_composite.experiments.circuits import in_service
from qiskit_composite.experiments.delays import can_wait
from qiskit_composite.experiments.neighbours import neighbours_of
from qiskit_composite.experiments.qubit_calibration import QubitCalibration
from qiskit_composite.physics.errors import detuning_fraction
from transpiler_passes.hardware.couplings import PerPair, read_zz
from transpiler_passes.hardware.targets import as_target
from transpiler_passes.report import CompensationWarning

_AT_REST, _UNKNOWN, _PULSED = 0.0, 0.25, 0.5
"""The share of a neighbour's ζ to add. Where its state is unknown, the middle of the other two."""


class Shift(NamedTuple):
    """What to add to a qubit's detunings, and by how much that may be wrong, as fractions."""

    value: float = 0.0
    doubt: float = 0.0


@dataclass(frozen=True)
class Circumstances:
    """What a calibration tells of the states that its qubits' neighbours were in."""

    entries: Mapping[int, QubitCalibration]
    num_qubits: int
    pulsed: Collection[int] | None
    """``None`` for a file of format 2, which does not say."""
    idle_detuning: bool

    def shifts(
        self, qubits: list[int], backend: BackendV2 | Target | None, zz_hz: PerPair | None
    ) -> dict[int, Shift]:
        """The shift of each of ``qubits``, with a warning for those that are not certain."""
        shifts = dict.fromkeys(qubits, Shift())
        if self.pulsed is not None and not self.pulsed:
            return shifts
        zz, target = read_zz(backend, zz_hz), as_target(backend)
        # A simulator states its ZZ even when it has none; a device that gives none may have some.
        known = bool(zz) or zz_hz is not None or hasattr(backend, "zz_hz")
        suspected = None if backend is None else neighbours_of(backend, qubits)
        unconverted = []
        for qubit in qubits:
            coupled = {sum(pair) - qubit: hertz for pair, hertz in zz.items() if qubit in pair}
            others = range(self.num_qubits) if suspected is None else suspected[qubit]
            shares = {
                other: self._share(qubit, other, target, other in others)
                for other in (coupled if known else others)
                if other != qubit
            }
            if known and (duration := self.entries[qubit].pi_duration):
                shifts[qubit] = _summed(shares, coupled, duration)
            elif any(shares.values()):
                unconverted.append(qubit)
        _warn(unconverted, [qubit for qubit, shift in shifts.items() if shift.doubt])
        return shifts

    def _share(self, qubit: int, other: int, target: Target | None, suspected: bool) -> float:
        if target is not None and not in_service(target, other):
            return _AT_REST
        if self.pulsed is not None:
            return _PULSED if other in self.pulsed else _AT_REST
        if other in self.entries:
            return _PULSED
        if target is not None and not (can_wait(target, qubit) and can_wait(target, other)):
            return _AT_REST  # The flip was timed with delays.
        # calibrate() flipped every neighbour that it knew of, but an experiment only its
        # spectators. Fringes were taken only if all were flipped, and only calibrate() could
        # set idle_detuning=False.
        all_flipped = self.entries[qubit].idle_detuning is not None or not self.idle_detuning
        return _PULSED if suspected and all_flipped else _UNKNOWN


def _summed(shares: dict[int, float], zz_hz: dict[int, float], pi_duration: float) -> Shift:
    value = sum(share * zz_hz[other] for other, share in shares.items())
    doubt = sum(share * abs(zz_hz[other]) for other, share in shares.items() if share == _UNKNOWN)
    return Shift(detuning_fraction(value, pi_duration), detuning_fraction(doubt, pi_duration))


def _warn(unconverted: list[int], doubtful: list[int]) -> None:
    if unconverted:
        warnings.warn(
            f"the detunings of qubits {unconverted} were measured beside pulsed neighbours, and "
            "are off by half of the ZZ with those, which cannot be corrected without that ZZ and "
            "the pulses' durations; give a backend that publishes it, or zz_hz= (0 if there is "
            "none), or calibrate again",
            CompensationWarning,
            stacklevel=4,
        )
    if doubtful:
        warnings.warn(
            f"the calibration does not say whether the neighbours of qubits {doubtful} were "
            "flipped, so their ranges of detuning are widened to hold both cases; calibrate again "
            "for narrow ones",
            CompensationWarning,
            stacklevel=4,
        )
