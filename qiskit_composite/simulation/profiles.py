"""Made-up but typical devices, for trying things out and for benchmarks."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations

from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from qiskit_composite.utils.checks import one_of, whole_number
from transpiler_passes.qiskit_compat import control_flow_operations


@dataclass(frozen=True)
class Profile:
    """Times are in seconds; each gate has a (duration, average error)."""

    gates: dict[str, tuple[float, float]]
    t1: float
    t2: float
    dt: float
    all_to_all: bool


PROFILES = {
    "transmon": Profile(
        {
            "sx": (32e-9, 2.5e-4),
            "x": (32e-9, 2.5e-4),
            "cz": (68e-9, 3e-3),
            "measure": (1.2e-6, 1e-2),
        },
        t1=200e-6,
        t2=150e-6,
        dt=1e-9,
        all_to_all=False,
    ),
    "ion": Profile(
        {"sx": (5e-6, 5e-6), "x": (10e-6, 1e-5), "cz": (200e-6, 1e-3), "measure": (200e-6, 2e-3)},
        t1=100.0,
        t2=2.0,
        dt=1e-8,
        all_to_all=True,
    ),
}


def device_profile(name: str, num_qubits: int = 5) -> Target:
    """A Target for a ``"transmon"`` device (a line of qubits) or an ``"ion"`` one (all to all)."""
    name = one_of("name", name, PROFILES)
    profile, count = PROFILES[name], whole_number("num_qubits", num_qubits, 1, 200)
    target = Target(
        description=name,
        num_qubits=count,
        dt=profile.dt,
        qubit_properties=[QubitProperties(t1=profile.t1, t2=profile.t2) for _ in range(count)],
    )
    singles = [(q,) for q in range(count)]
    pairs = [
        p for p in permutations(range(count), 2) if profile.all_to_all or abs(p[0] - p[1]) == 1
    ]
    gates = {**profile.gates, "rz": (0.0, 0.0), "reset": (profile.gates["measure"][0], 0.0)}
    standard = get_standard_gate_name_mapping()
    for gate, figures in gates.items():
        if places := pairs if gate == "cz" else singles:
            target.add_instruction(
                standard[gate], {p: InstructionProperties(*figures) for p in places}
            )
    target.add_instruction(Delay(Parameter("t")), dict.fromkeys(singles))
    for label, operation in control_flow_operations().items():
        target.add_instruction(operation, name=label)
    return target


def ion_trap_target(num_qubits: int = 20) -> Target:
    """A Target like AQT's: ``r``, ``rz`` and ``rxx``, with no ``delay`` and no durations.

    AQT's states no errors either. These are assumed, so that there is a perfect device to compare.
    """
    target = Target(description="ion_trap", num_qubits=num_qubits)
    standard = get_standard_gate_name_mapping()
    for name, error in {"r": 2e-4, "rz": 0.0, "rxx": 4e-3, "measure": 3e-3}.items():
        places = permutations(range(num_qubits), standard[name].num_qubits)
        target.add_instruction(
            standard[name], {p: InstructionProperties(None, error) for p in places}
        )
    return target
