"""What a provider takes in one circuit and in one job, known before anything is sent.

A limit on the shots of a circuit is not here: it refuses the first job, which costs nothing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2

from transpiler_passes.hardware.providers import braket, client_of, ionq
from transpiler_passes.hardware.providers.base import Provider
from transpiler_passes.hardware.providers.ibm import IBM

_IBM_EXECUTIONS = 10**7
"""Circuits times shots in one Sampler job (IBM Quantum's guide "Job limits")."""


@dataclass(frozen=True)
class Limits:
    """The limits of one backend, for one set of run options."""

    client: Provider
    circuits_in_job: float = math.inf
    gates_in_job: float = math.inf
    gates_in_circuit: float = math.inf

    def excess(self, circuit: QuantumCircuit) -> str | None:
        """The limit on a circuit's size that ``circuit`` breaks, if any."""
        if (gates := _gates(circuit)) > (most := min(self.gates_in_circuit, self.gates_in_job)):
            return f"it takes at most {most} gates in a circuit, got {gates}"
        return self.client.excess(circuit)

    def check(self, circuits: list[QuantumCircuit]) -> None:
        """Raise if the provider would refuse any of ``circuits``, before it has run the others."""
        if excess := next(filter(None, map(self.excess, circuits)), None):
            raise ValueError(
                f"circuits must fit the device: {excess}; ask for shorter ones, or fewer qubits "
                "at once"
            )

    def jobs(self, circuits: list[QuantumCircuit], most: int | None) -> list[list[QuantumCircuit]]:
        """``circuits`` in order, in as few jobs as fit, with up to ``most`` in each."""
        size, room = min(self.circuits_in_job, most or math.inf), 0.0
        jobs: list[list[QuantumCircuit]] = []
        for circuit in circuits:
            gates = _gates(circuit)
            if not jobs or len(jobs[-1]) >= size or gates > room:
                jobs.append([])
                room = self.gates_in_job
            jobs[-1].append(circuit)
            room -= gates
        return jobs


def limits_of(backend: BackendV2, run_options: Mapping[str, Any] | None) -> Limits:
    """The limits that hold when ``backend`` is run with these options."""
    client, options = client_of(backend), run_options if isinstance(run_options, Mapping) else {}
    circuits = client.max_circuits(backend, options.get("shots")) or math.inf
    if isinstance(client, braket.Braket) and client.made(backend.target):
        return Limits(client, circuits, braket.GATES_IN_TASK, client.most_gates(backend, options))
    if isinstance(client, ionq.IonQ):
        return Limits(client, min(circuits, ionq.CIRCUITS_IN_JOB), ionq.GATES_IN_JOB)
    if isinstance(client, IBM):
        return Limits(client, min(circuits, _IBM_EXECUTIONS // (options.get("shots") or 1)))
    return Limits(client, circuits)


def _gates(circuit: QuantumCircuit) -> int:
    return sum(n for name, n in circuit.count_ops().items() if name not in ("barrier", "measure"))
