"""A whole circuit evolved under its Hamiltonian, on a schedule of its own making.

It shares no code with the package. Errors come in batches: arrays of shape (draws, qubits).
"""

from functools import cache
from itertools import pairwise
from math import pi
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Operator

from tests.reference import X, Y, Z, as_pulse

CNOT = np.eye(4)[[0, 3, 2, 1]]


class Event(NamedTuple):
    operation: object
    qubits: list
    start: float
    end: float


def written_out(circuit, wires):
    """(operation, qubits), with a barrier at both ends of each round of a loop."""
    for item in circuit.data:
        mine = [wires[circuit.find_bit(qubit).index] for qubit in item.qubits]
        if item.name != "for_loop":
            yield item.operation, mine
            continue
        yield None, mine
        for _ in item.params[0]:
            yield from written_out(item.operation.blocks[0], mine)
            yield None, mine


def events_of(circuit, target):
    """Everything as late as possible, in seconds before the end."""
    clock, events = np.zeros(circuit.num_qubits), []
    for operation, qubits in reversed([*written_out(circuit, range(circuit.num_qubits))]):
        name, end = getattr(operation, "name", "barrier"), clock[qubits].min()
        if name == "delay":
            clock[qubits] = end - operation.duration * target.dt
        elif name == "barrier":
            clock[qubits] = end
        else:
            clock[qubits] = start = end - target[name][tuple(qubits)].duration
            events.append(Event(operation, qubits, round(start, 15), round(end, 15)))
    return events[::-1]


def on(matrix, qubits, width):
    return Operator(np.eye(2**width)).compose(Operator(matrix), qubits).data


@cache
def paulis(width):
    return [[on(pauli, [q], width) for q in range(width)] for pauli in (X, Y, Z)]


def evolve(circuit, target, amplitude, hertz, idle_hertz, zz_hz):
    """The operator for each draw. A measurement copies its qubit to one more, which is last."""
    events, count = events_of(circuit, target), circuit.num_qubits
    width = count + sum(event.operation.name == "measure" for event in events)
    x, y, z = paulis(width)
    total, spare = np.eye(2**width)[None], iter(range(count, width))
    for start, end in pairwise([*sorted({t for e in events for t in (e.start, e.end)}), None]):
        for event in (e for e in events if e.start == start and not as_pulse(e.operation)):
            if event.operation.name == "measure":
                total = on(CNOT, [*event.qubits, next(spare)], width) @ total
            else:
                total = on(event.operation, event.qubits, width) @ total
        if end is None:
            return total
        busy = {q: e for e in events if e.start <= start < e.end for q in e.qubits}
        in_gate = {q for q, event in busy.items() if len(event.qubits) > 1}
        h = np.zeros((len(amplitude), 2**width, 2**width), dtype=complex)
        for q in set(range(count)) - in_gate:
            pulse = as_pulse(busy[q].operation) if q in busy else None
            h += pi * (hertz if pulse else idle_hertz)[:, q, None, None] * z[q]
            if pulse:
                rate = pulse[0] * (1 + amplitude[:, q, None, None]) / (busy[q].end - busy[q].start)
                h += rate * (np.cos(pulse[1]) * x[q] + np.sin(pulse[1]) * y[q]) / 2
        for (a, b), zeta in zz_hz.items():
            if not in_gate & {a, b}:
                h += 2 * pi * zeta * z[a] @ z[b] / 4
        values, vectors = np.linalg.eigh(h * (end - start))
        total = (vectors * np.exp(-1j * values[:, None])) @ vectors.conj().swapaxes(1, 2) @ total


def infidelities(played, intended, target, errors, zz_hz, any_state=False):
    """For each draw of (amplitude, hertz, idle hertz): of the state from |0…0⟩, or of any."""
    nothing = np.zeros((3, 1, played.num_qubits))
    columns = slice(2**played.num_qubits if any_state else 1)
    ideal = evolve(intended, target, *nothing, {})[0, :, columns]
    real = evolve(played, target, *errors, zz_hz)[:, :, columns]
    return 1 - np.abs(np.einsum("ij,nij->n", ideal.conj(), real) / ideal.shape[1]) ** 2


def mean_infidelity(played, intended, target, ranges, zz_hz, any_state=False):
    """Over ``ranges`` in hertz, to second order, with half of each variance common to all."""
    idle = np.array([r.idle_detuning for r in ranges])
    offsets = np.array([(r.amplitude_offset, r.detuning_offset_hz or 0) for r in ranges]).T
    sigma = np.array([(r.amplitude, r.detuning_hz or 0) for r in ranges]).T / 3**0.5
    shifts = [
        sign * sigma * np.outer(source, qubits)
        for source in np.eye(2)
        for qubits in (np.ones(len(ranges)), *np.eye(len(ranges)))
        for sign in (1, -1)
        if sigma[source > 0].any()
    ]
    amplitude, hertz = np.swapaxes([offsets, *(offsets + shift for shift in shifts)], 0, 1)
    centre, *shifted = infidelities(
        played, intended, target, (amplitude, hertz, hertz * idle), zz_hz, any_state
    )
    return centre + np.subtract(shifted, centre).sum() / 4
