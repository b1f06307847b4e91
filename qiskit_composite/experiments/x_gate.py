"""Compensating gates for experiments on them, which must not gain from knowing the circuit."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from scipy import sparse

from transpiler_passes.analysis.chains import find_chains
from transpiler_passes.analysis.gate_table import tabulate
from transpiler_passes.analysis.sites import Sites
from transpiler_passes.analysis.timeline import Timeline
from transpiler_passes.analysis.waits import Waits
from transpiler_passes.composite_pass import warn_about
from transpiler_passes.model.correlations import Correlations
from transpiler_passes.model.locations import Pairs
from transpiler_passes.options import resolve_options
from transpiler_passes.pipeline import Compensated, run_pipeline
from transpiler_passes.presets import compensate_and_report


def compensate_gate_by_gate(
    circuits: list[QuantumCircuit], backend: BackendV2, options: dict[str, Any]
) -> list[Compensated]:
    """Each error is priced as if none interfered, so that equal gates are played alike."""
    return compensate_and_report(circuits, backend, _unbalanced(options), _uncorrelated)


def x_pulses(backend: BackendV2, qubit: int, **options: Any) -> list[tuple[float, float]]:
    """The (angle, phase) pulses that the pass, given ``options``, plays for X on ``qubit``."""
    circuit = QuantumCircuit(qubit + 1)
    circuit.x(qubit)
    resolved = resolve_options(target=backend, **_unbalanced(options))
    compensated, report = run_pipeline(circuit, resolved, _uncorrelated)
    if report.warnings and not report[qubit].replaced:
        raise ValueError(f"the sequence must give an X gate here, but: {report.warnings[0]}")
    warn_about(report)
    _, angles, phases = tabulate(find_chains(compensated).distinct).pulses()
    return list(zip(angles.tolist(), phases.tolist(), strict=True))


def _unbalanced(options: dict[str, Any]) -> dict[str, Any]:
    return {"decoupling": None, **options, "balance": options.get("balance") or False}


def _uncorrelated(
    sites: Sites, timeline: Timeline, _: Waits, pairs: Pairs, __: int
) -> Correlations:
    unknown = np.zeros((len(timeline.weight), 3))
    identity = sparse.csr_array(sparse.identity(3 * len(sites) + len(pairs.at) + len(unknown)))
    return Correlations(identity, identity, identity, unknown, unknown)
