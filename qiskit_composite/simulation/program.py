"""A scheduled circuit as the events that a device goes through, in order of time.

Nothing here depends on the miscalibration, so one program serves every draw of the errors.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit

from qiskit_composite.utils.arrays import Complexes

Place = tuple[str | float, tuple[int, ...]]
"""An instruction's name, or the seconds of a wait, with its qubits."""
AER_GATES = frozenset({"rz", "id", "p"})
_UNITARY = AER_GATES | {"unitary", "cp", "diagonal"}


class Pulse(NamedTuple):
    """A pulse as it is meant: R(angle, phase), then Rz(z). A wait is a pulse with no ``gate``."""

    gate: str
    wire: int
    angle: float
    phase: float
    z: float
    middle: float
    """When it is half over, in seconds from the start of the whole circuit."""
    exposure: float
    """Ω times its duration: the angle about z for each unit of δ."""


class Slice(NamedTuple):
    """The part of a pulse between two fractions of its duration."""

    pulse: Pulse
    start: float
    end: float
    z_before: float
    """The ``rz`` gates just before. They are exact, so they ride along and save Aer work."""
    qubit: Qubit
    label: str | None
    condition: Any = None


class GateShape(NamedTuple):
    """A two-qubit gate as ``rest`` · exp(−i ``generator``); errors act along with the generator."""

    generator: Complexes
    rest: Complexes
    axes: Complexes
    """Those of its three error angles."""
    turn: float
    """The largest angle by which the generator turns any operator."""


class Entangler(NamedTuple):
    """A two-qubit gate as it is meant. ``middle`` and ``exposures`` are as for a ``Pulse``."""

    name: str
    wires: tuple[int, ...]
    shape: GateShape
    middle: float
    exposures: tuple[float, ...]
    """Of each qubit, less what the gate echoes or averages away."""


class GateSlice(NamedTuple):
    """The part of a two-qubit gate between two fractions of its duration."""

    gate: Entangler
    start: float
    end: float
    qubits: tuple[Qubit, ...]
    label: str | None
    condition: Any = None


class Branching(NamedTuple):
    """Control flow, with a program for each of its bodies."""

    instruction: CircuitInstruction
    bodies: list[Program]


Event: TypeAlias = Slice | GateSlice | Branching | CircuitInstruction
_Piece = TypeVar("_Piece", Slice, GateSlice)


@dataclass(frozen=True)
class Program:
    """Events for a circuit with the bits and global phase of ``empty``."""

    empty: QuantumCircuit
    events: list[Event]
    places: set[Place]
    """The gates, waits and measurements, here and in bodies, that noise has to cover."""

    @property
    def measures(self) -> bool:
        """Whether anything is measured."""
        return any(isinstance(name, str) and is_named(name, "measure") for name, _ in self.places)

    @property
    def is_unitary(self) -> bool:
        """Whether a pure state stays pure, noise apart."""
        return all(
            isinstance(event, Slice | GateSlice)
            or (isinstance(event, CircuitInstruction) and event.name in _UNITARY)
            for event in self.events
        )

    def slices(self, kind: type[_Piece]) -> Iterator[_Piece]:
        """Every slice of this kind, in order, those of bodies included."""
        for event in self.events:
            if isinstance(event, kind):
                yield event
            elif isinstance(event, Branching):
                for body in event.bodies:
                    yield from body.slices(kind)


def label_of(place: Place) -> str:
    """The label by which the noise model finds a gate or a wait."""
    return f"{place[0]}{list(place[1])}"


def is_named(name: str, family: str) -> bool:
    """Whether ``name`` is ``family`` or a variant of it, as ``measure_2`` is of ``measure``."""
    return name == family or name.startswith(f"{family}_")
