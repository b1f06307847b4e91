"""Randomized benchmarking of composite pulses against bare ones."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qiskit import transpile
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import StandardRB

from qiskit_composite.experiments.base import DeviceExperiment
from qiskit_composite.experiments.circuits import checked_qubits
from qiskit_composite.experiments.counts import Counts
from qiskit_composite.experiments.limits import limits_of
from qiskit_composite.experiments.rb_analysis import ShotNoiseRBAnalysis
from qiskit_composite.experiments.running import RunOptions, collect_counts
from qiskit_composite.experiments.saved_options import reusable
from qiskit_composite.experiments.x_gate import compensate_gate_by_gate
from transpiler_passes.composite_pass import warn_about
from transpiler_passes.hardware.gates import ION_GATES

LENGTHS = (1, 25, 75, 200, 600)


class CompositeRB(DeviceExperiment, StandardRB):
    """``StandardRB`` with each Clifford compensated. ``pass_options`` go to the pass.

    ``StandardRB`` skips the scheduling stage, so naming the plugin there would do nothing.
    """

    def __init__(
        self,
        physical_qubits: Iterable[int],
        lengths: Iterable[int],
        backend: BackendV2 | None,
        num_samples: int = 10,
        seed: int | None = None,
        pass_options: dict[str, Any] | None = None,
    ) -> None:
        qubits = checked_qubits(backend, physical_qubits)
        super().__init__(qubits, list(lengths), backend, num_samples, seed, full_sampling=True)
        self._pass_options = reusable(pass_options or {})
        self.analysis = ShotNoiseRBAnalysis()
        # Composite pulses barely decay, so the floor has to be known. The ratios would share the
        # error out among gates, which means nothing inside a sequence.
        self.analysis.set_options(
            outcome="0" * len(qubits),
            fixed_parameters={"b": 2.0 ** -len(qubits)},
            gate_error_ratio=None,
            plot=False,
        )

    def native_circuits(self) -> list[QuantumCircuit]:
        """The circuits exactly as they are run."""
        backend, made = self._require_backend(), super()._transpiled_circuits()
        placed = made
        if self._needs_translation():  # Left to compensate, this could move to other qubits.
            placed = transpile(made, backend, layout_method="trivial", optimization_level=1)
        results = compensate_gate_by_gate(placed, backend, self._pass_options)
        for (circuit, report), original in zip(results, made, strict=True):
            warn_about(report)
            # The fit reads the length here, and IQM's stage for star devices drops it.
            circuit.metadata = {**original.metadata, **circuit.metadata}
        return [circuit for circuit, _ in results]

    def _needs_translation(self) -> bool:
        """``StandardRB`` can write Cliffords only in Qiskit's standard gates."""
        return self.backend is not None and not ION_GATES.isdisjoint(self.backend.operation_names)

    def _get_synthesis_options(self) -> dict[str, Any]:
        options = super()._get_synthesis_options()
        return options | {"basis_gates": ("cx", "u")} if self._needs_translation() else options

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        return self.native_circuits()

    def _arguments(self) -> dict[str, Any]:
        # The number of samples and the seed are saved among the experiment's options.
        return {
            "physical_qubits": self.physical_qubits,
            "lengths": self.experiment_options.lengths,
            "pass_options": self._pass_options,
        }


@dataclass(frozen=True)
class RBComparison:
    """The error per Clifford with bare and with composite pulses, and standard errors."""

    bare: float
    bare_stderr: float
    composite: float
    composite_stderr: float

    @property
    def gain(self) -> float:
        """How many times less error composite pulses have, as far as the data can tell."""
        return self.bare / max(self.composite, self.composite_stderr, 1e-15)

    def __str__(self) -> str:
        verdict = f"{self.gain:.1f}× less" if self.gain >= 1 else "more error: they do not pay"
        if abs(self.bare - self.composite) < math.hypot(self.bare_stderr, self.composite_stderr):
            verdict = "no difference beyond the error bars"
        return (
            f"error per Clifford, bare       {self.bare:.2e} ± {self.bare_stderr:.1e}\n"
            f"error per Clifford, composite  {self.composite:.2e} ± {self.composite_stderr:.1e}"
            f"  ({verdict})"
        )


def compare_rb(
    backend: BackendV2,
    qubit: int = 0,
    *,
    lengths: Iterable[int] = LENGTHS,
    num_samples: int = 12,
    shots: int = 1000,
    seed: int | None = 0,
    sampler: BaseSamplerV2 | None = None,
    run_options: RunOptions | None = None,
    **pass_options: Any,
) -> RBComparison:
    """Run the same random Cliffords bare, and compensated with ``pass_options``.

    The default ``lengths`` are halved until the circuits fit the provider's limit, if it has one.
    """
    may_shorten, lengths = lengths is LENGTHS, list(lengths)
    if seed is None:  # Each experiment would draw its own Cliffords.
        seed = secrets.randbits(32)
    # All circuits are made and checked before any runs, so that a fault costs no device time.
    while True:
        experiments = [
            CompositeRB([qubit], lengths, backend, num_samples, seed, options)
            for options in ({"sequence": "bare"}, pass_options)
        ]
        prepared = [(experiment, experiment.native_circuits()) for experiment in experiments]
        everything = [circuit for _, circuits in prepared for circuit in circuits]
        limits = limits_of(backend, run_options)
        too_long = any(map(limits.excess, everything))
        if not (too_long and may_shorten and len(lengths) > 3):
            break
        lengths = sorted({max(length // 2, 1) for length in lengths})
    limits.check(everything)
    figures: list[float] = []
    for experiment, circuits in prepared:
        counts = collect_counts(circuits, backend, sampler, shots, run_options)
        figures += _error_per_clifford(experiment, circuits, counts)
    return RBComparison(*figures)


def _error_per_clifford(
    experiment: CompositeRB, circuits: list[QuantumCircuit], counts: list[Counts]
) -> tuple[float, float]:
    """The fitted error and its standard error."""
    data = ExperimentData(experiment=experiment)
    data.add_data(
        [
            {"counts": dict(entry), "shots": sum(entry.values()), "metadata": circuit.metadata}
            for circuit, entry in zip(circuits, counts, strict=True)
        ]
    )
    table = experiment.analysis.run(data).block_for_results().analysis_results(dataframe=True)
    if not len(errors := table[table.name == "EPC"].value):
        lengths = experiment.experiment_options.lengths
        raise RuntimeError(f"the decay could not be fitted for lengths={lengths}; try others")
    return float(errors.iloc[0].nominal_value), float(errors.iloc[0].std_dev)
