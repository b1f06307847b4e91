"""Small Targets of each kind of hardware."""

from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target

STANDARD = get_standard_gate_name_mapping()


def target_with(*names, qubits=3, **durations):
    target = Target(num_qubits=qubits)
    for name in (*names, "cz", "measure"):
        timed = {(q,): InstructionProperties(durations.get(name)) for q in range(qubits)}
        target.add_instruction(STANDARD[name], timed if name in durations else None)
    return target


# Each with whether its pulses all last equally long.
KINDS = {
    "rz sx x": (target_with("rz", "sx", "x"), False),
    "rz sx x, equal": (target_with("rz", "sx", "x", sx=3e-8, x=3e-8), True),
    "rz sx": (target_with("rz", "sx"), False),
    "rz rx": (target_with("rz", "rx"), False),
    "rz r": (target_with("rz", "r"), False),
    "r": (target_with("r"), False),
    "r, equal": (target_with("r", r=2e-8), True),
}
