"""What a calibration runs, in which order, and how its counts become estimates.

Neighbours take turns, in rounds, so that each qubit is measured with its neighbours in |0⟩. Each
round has the pulse trains and then the Ramsey circuits.
"""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_composite.experiments.counts import Counts, Estimate, Readout, read_out
from qiskit_composite.experiments.delays import aligned, can_wait
from qiskit_composite.experiments.fitting import DETUNING_RANGE, beyond, fit_pulses
from qiskit_composite.experiments.neighbours import colours, neighbours_of
from qiskit_composite.experiments.probes import Probe, Train, probes
from qiskit_composite.experiments.qubit_calibration import QubitCalibration
from qiskit_composite.experiments.ramsey import LARGEST_RATIO, PHASES, delay_ladder, fit_frequency
from qiskit_composite.physics.errors import detuning_fraction
from qiskit_composite.physics.model import PulseModel
from transpiler_passes.hardware.qubits import read_hardware

_PI_PULSES_WITHOUT_T2 = 1000
"""The longest delay where the Target gives no T2."""


@dataclass(frozen=True)
class PlannedQubit:
    """One qubit to be measured. Times are in seconds."""

    qubit: int
    round: int
    ramsey: bool
    model: PulseModel
    pi_duration: float | None
    t2: float | None


@dataclass(frozen=True)
class CalibrationPlan:
    """All that the fit needs to know, so that saved data can be analysed without the backend."""

    backend_name: str
    num_qubits: int
    qubits: list[PlannedQubit]
    """In the order of their clbits."""
    longest: int
    delays: list[float]
    pulsed_neighbours: list[int] = field(default_factory=list)
    """As in :class:`Calibration`. Only :mod:`earlier_plans` have any, or lack the π/2 trains."""
    halves: bool = True
    spare: bool = False
    """Whether there is one more circuit at the end, whose counts are not used."""

    @property
    def trains(self) -> list[Probe]:
        """The pulse trains of each round."""
        return [p for p in probes(self.longest) if self.halves or p.train is not Train.HALVES]

    @property
    def rounds(self) -> int:
        """How many turns the qubits take."""
        return 1 + max(planned.round for planned in self.qubits)

    @property
    def circuits_per_round(self) -> int:
        """The pulse trains, and each delay at each phase."""
        return len(self.trains) + len(self.delays) * len(PHASES)

    @property
    def num_circuits(self) -> int:
        """How many circuits there are in all."""
        return self.rounds * self.circuits_per_round + self.spare

    def to_dict(self) -> dict[str, Any]:
        """Plain data, for an experiment's metadata."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> CalibrationPlan:
        """The inverse of :meth:`to_dict`."""
        qubits = [PlannedQubit(**{**q, "model": PulseModel(**q["model"])}) for q in data["qubits"]]
        return cls(**{**data, "qubits": qubits})


def plan_calibration(
    backend: BackendV2,
    qubits: Sequence[int],
    longest: int,
    longest_delay: float | None,
    envelope: str | tuple[float, ...],
) -> CalibrationPlan:
    """Measure ``qubits``, and leave all others alone."""
    target, planned = backend.target, []
    for qubit, colour in colours(neighbours_of(backend, qubits)).items():
        hardware = read_hardware(target, qubit, envelope=envelope)
        assert hardware.model is not None
        planned.append(
            PlannedQubit(
                qubit,
                round=colour,
                ramsey=longest_delay != 0 and can_wait(target, qubit),
                model=hardware.model,
                pi_duration=hardware.pi_duration,
                t2=hardware.t2 if 0 < (hardware.t2 or 0) < float("inf") else None,
            )
        )
    delays = ramsey_delays(planned, longest_delay, target)
    return CalibrationPlan(backend.name, backend.num_qubits, planned, longest, delays)


def estimates(
    plan: CalibrationPlan, counts: Sequence[Counts]
) -> Iterator[tuple[int, QubitCalibration]]:
    """Each qubit with its errors, as they are fitted."""
    size, trains = plan.circuits_per_round, plan.trains
    if len(counts) != plan.num_circuits:
        raise ValueError(
            f"counts must have one entry for each of the {plan.num_circuits} circuits, "
            f"got {len(counts)}"
        )
    for planned, readout in zip(plan.qubits, read_out(counts, len(plan.qubits)), strict=True):
        own = readout.of(slice(size * planned.round, size * (planned.round + 1)))
        found = fit_pulses(trains, own.of(slice(len(trains))), planned.model)
        if found.ok and planned.ramsey:
            found = _with_idle(found, planned, plan.delays, own.of(slice(len(trains), None)))
        yield planned.qubit, replace(found, pi_duration=planned.pi_duration, t2=planned.t2)


def ramsey_delays(
    qubits: list[PlannedQubit], longest: float | None, target: Target, ratio: float = LARGEST_RATIO
) -> list[float]:
    """Up to the median T2 by default: a fringe of contrast exp(−t/T2) tells most at t = T2."""
    if not (qubits := [planned for planned in qubits if planned.ramsey]):
        return []
    shortest_pulse = min(planned.pi_duration for planned in qubits if planned.pi_duration)
    if longest is None:
        known = [planned.t2 for planned in qubits if planned.t2]
        longest = statistics.median(known or [_PI_PULSES_WITHOUT_T2 * shortest_pulse])
    ladder = delay_ladder(shortest_pulse, longest, ratio)
    return sorted({aligned(seconds, target) for seconds in ladder})


def _with_idle(
    found: QubitCalibration, planned: PlannedQubit, delays: list[float], readout: Readout
) -> QubitCalibration:
    if (hertz := fit_frequency(delays, readout, planned.t2)) is None:
        return found
    mean, scatter = (
        Estimate(*(detuning_fraction(figure, planned.pi_duration) for figure in estimate))
        for estimate in hertz
    )
    if beyond(DETUNING_RANGE, *mean):
        return QubitCalibration("out_of_range", reduced_chi_squared=found.reduced_chi_squared)
    # Fringes last far longer than trains, and so see finer scatter; but none that the drive adds.
    in_trains = Estimate(found.detuning_scatter or 0.0, found.detuning_scatter_stderr or 0.0)
    in_pulses = in_trains if beyond(scatter.value, *in_trains) else scatter
    return replace(
        found,
        idle_detuning=mean.value,
        idle_detuning_stderr=mean.stderr,
        detuning_scatter=in_pulses.value,
        detuning_scatter_stderr=in_pulses.stderr,
        idle_detuning_scatter=scatter.value,
        idle_detuning_scatter_stderr=scatter.stderr,
    )
