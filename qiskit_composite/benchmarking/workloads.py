"""Small circuits to try things on."""

from __future__ import annotations

from math import pi
from typing import NamedTuple

import numpy as np
from qiskit.circuit import ParameterVector, QuantumCircuit
from qiskit.synthesis import synth_qft_full


def builtin_circuits() -> list[QuantumCircuit]:
    """A GHZ state, a Fourier transform, a Trotterised spin chain and a variational ansatz."""
    return [ghz(4), fourier(4), spin_chain(4, steps=4), ansatz(4, layers=3)]


def ghz(width: int) -> QuantumCircuit:
    """|0…0⟩ + |1…1⟩."""
    circuit = QuantumCircuit(width, name=f"ghz_{width}")
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def fourier(width: int) -> QuantumCircuit:
    """The Fourier transform of a basis state."""
    circuit = QuantumCircuit(width, name=f"qft_{width}")
    circuit.x(range(0, width, 2))
    return circuit.compose(synth_qft_full(width, do_swaps=False))


def spin_chain(width: int, steps: int) -> QuantumCircuit:
    """Trotter steps of a transverse-field Ising chain, from an alternating state."""
    circuit = QuantumCircuit(width, name=f"ising_{width}")
    circuit.x(range(0, width, 2))
    for _ in range(steps):
        circuit.rx(0.7, range(width))
        for first in (*range(0, width - 1, 2), *range(1, width - 1, 2)):
            circuit.rzz(0.5, first, first + 1)
    return circuit


def ansatz(width: int, layers: int, seed: int = 0) -> QuantumCircuit:
    """Random one-qubit gates between brickwork layers of CZ."""
    random = np.random.default_rng(seed)
    circuit = QuantumCircuit(width, name=f"ansatz_{width}")
    for layer in range(layers + 1):
        for first in range((layer + 1) % 2, width - 1, 2) if layer else ():
            circuit.cz(first, first + 1)
        for qubit in range(width):
            circuit.u(np.arccos(random.uniform(-1, 1)), *random.uniform(-pi, pi, 2), qubit)
    return circuit


class Template(NamedTuple):
    """A circuit with unbound angles, and values for its ``parameters``."""

    circuit: QuantumCircuit
    values: list[float]

    def bound(self) -> QuantumCircuit:
        """The circuit at those values."""
        return self.circuit.assign_parameters(self.values)


def layered_templates(width: int) -> list[Template]:
    """Trotter, QAOA and ansatz circuits on a line: the kinds that are run at large widths."""
    return [_trotter(width, steps=5), _qaoa(width, rounds=3), _variational(width, layers=4)]


def _bonds(width: int) -> list[tuple[int, int]]:
    return [(a, a + 1) for a in (*range(0, width - 1, 2), *range(1, width - 1, 2))]


def _trotter(width: int, steps: int) -> Template:
    """A transverse-field Ising chain."""
    field, coupling = ParameterVector("a", 2)
    circuit = QuantumCircuit(width, name=f"trotter_{width}")
    for _ in range(steps):
        circuit.rx(field, range(width))
        for bond in _bonds(width):
            circuit.rzz(coupling, *bond)
    return Template(circuit, [0.7, 0.5])


def _qaoa(width: int, rounds: int) -> Template:
    """A chain with random weights, on the schedule of a linear anneal."""
    weights = np.random.default_rng(0).choice([-1, -0.5, 0.5, 1], width - 1).tolist()
    angles = ParameterVector("a", 2 * rounds)
    circuit = QuantumCircuit(width, name=f"qaoa_{width}")
    circuit.h(range(width))
    for cost, mixer in zip(angles[:rounds], angles[rounds:], strict=True):
        for bond, weight in zip(_bonds(width), weights, strict=True):
            circuit.rzz(weight * cost, *bond)
        circuit.rx(mixer, range(width))
    ramp = [1.4 * (k + 0.5) / rounds for k in range(rounds)]
    return Template(circuit, [*ramp, *reversed(ramp)])


def _variational(width: int, layers: int) -> Template:
    """Layers of ``ry`` and ``rz``, with a CZ on every bond between them."""
    angles = ParameterVector("a", 2 * width * (layers + 1))
    circuit, unused = QuantumCircuit(width, name=f"ansatz_{width}"), iter(angles)
    for layer in range(layers + 1):
        for bond in _bonds(width) if layer else ():
            circuit.cz(*bond)
        for qubit in range(width):
            circuit.ry(next(unused), qubit)
            circuit.rz(next(unused), qubit)
    return Template(circuit, np.random.default_rng(0).uniform(-pi, pi, len(angles)).tolist())
