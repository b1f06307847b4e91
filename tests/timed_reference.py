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

    @property
    def middle(self):
        return round((self.start + self.end) / 2, 15) if len(self.qubits) == 2 else self.end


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


def z_factor(event, qubit, time):
    """Gates act at their start. An ecr flips its control half way, and drives its target."""
    if event is None or event.operation.name != "ecr":
        return 1
    return 0 if qubit == event.qubits[1] else -1 if time < event.middle else 1


def gate_error(event, angles, width):
    """For each draw; ``angles`` are by pair, lower qubit first."""
    (x, _, z), (a, b) = paulis(width), event.qubits
    axes = {a: z[a], b: x[b] if event.operation.name == "ecr" else z[b]}
    generators = axes[min(a, b)], axes[max(a, b)], axes[a] @ axes[b]
    halves = angles[:, min(a, b), :, None, None] / 2
    turns = np.cos(halves) * np.eye(2**width) - 1j * np.sin(halves) * np.array(generators)
    return turns[:, 0] @ turns[:, 1] @ turns[:, 2]


def evolve(circuit, target, amplitude, hertz, idle_hertz, angles, zz_hz):
    """The operator for each draw. A measurement copies its qubit to one more, which is last."""
    events, count = events_of(circuit, target), circuit.num_qubits
    width = count + sum(event.operation.name == "measure" for event in events)
    x, y, z = paulis(width)
    total, spare = np.eye(2**width)[None], iter(range(count, width))
    one, times = total[0], {t for e in events for t in (e.start, e.middle, e.end)}
    for start, end in pairwise([*sorted(times), None]):
        for event in (e for e in events if e.start == start and not as_pulse(e.operation)):
            if event.operation.name == "measure":
                total = on(CNOT, [*event.qubits, next(spare)], width) @ total
            else:
                total = on(event.operation, event.qubits, width) @ total
                if len(event.qubits) == 2:
                    total = gate_error(event, angles, width) @ total
        if end is None:
            return total
        busy = {q: e for e in events if e.start <= start < e.end for q in e.qubits}
        h, zs = np.zeros((len(amplitude), 2**width, 2**width), dtype=complex), []
        for q in range(count):
            pulse = as_pulse(busy[q].operation) if q in busy else None
            zs.append(z[q] * z_factor(busy.get(q), q, start))
            h += pi * (hertz if pulse else idle_hertz)[:, q, None, None] * zs[q]
            if pulse:
                rate = pulse[0] * (1 + amplitude[:, q, None, None]) / (busy[q].end - busy[q].start)
                h += rate * (np.cos(pulse[1]) * x[q] + np.sin(pulse[1]) * y[q]) / 2
        for (a, b), zeta in zz_hz.items():
            if a not in busy or busy[a] is not busy.get(b):
                h += 2 * pi * zeta * (one - zs[a]) @ (one - zs[b]) / 4
        values, vectors = np.linalg.eigh(h * (end - start))
        total = (vectors * np.exp(-1j * values[:, None])) @ vectors.conj().swapaxes(1, 2) @ total


def infidelities(played, intended, target, errors, zz_hz, any_state=False):
    """For each draw of the errors: of the state from |0…0⟩, or of any state."""
    nothing = np.zeros((3, 1, played.num_qubits))
    columns = slice(2**played.num_qubits if any_state else 1)
    ideal = evolve(intended, target, *nothing, np.zeros((1, 2, 3)), {})[0, :, columns]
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
    drives = amplitude, hertz, hertz * idle
    exact = np.zeros((len(hertz), 2, 3))
    centre, *shifted = infidelities(played, intended, target, (*drives, exact), zz_hz, any_state)
    total = centre + np.subtract(shifted, centre).sum() / 4
    if size := ranges[0].two_qubit / 3**0.5:
        angles = size * np.vstack([np.eye(6), -np.eye(6)]).reshape(12, 2, 3)
        errors = *(values[:1] for values in drives), angles
        total += (
            infidelities(played, intended, target, errors, zz_hz, any_state) - centre
        ).sum() / 2
    return total
