"""Each provider's payload, checked by the provider's own code and read back as a plain circuit.

The circuit has ``r`` or ``sx`` and ``x`` for each pulse, on the qubits as Qiskit numbers them.
"""

from math import pi, tau

from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator


class Sent(Exception):
    """Raised, with the circuits and the options, where they would leave this machine."""


class Recompiled(Exception):
    """The payload leaves the service free to compile it again."""


def ibm(circuit, backend):
    from qiskit_ibm_runtime.utils.utils import is_isa_circuit

    assert not is_isa_circuit(circuit, backend.target)  # It returns the fault, if there is one.
    return circuit


def iqm(circuit, backend):
    from iqm.qiskit_iqm.iqm_circuit_validation import validate_circuit
    from iqm.qiskit_iqm.qiskit_to_iqm import serialize_instructions

    validate_circuit(circuit, backend)
    names = backend.physical_qubits
    read = QuantumCircuit(len(names))
    for operation in serialize_instructions(circuit, dict(enumerate(names))):
        qubits = [names.index(name) for name in operation.locus]
        if operation.name in ("prx", "cc_prx"):
            read.r(operation.args["angle"], operation.args["phase"], *qubits)
        elif operation.name == "cz":
            read.cz(*qubits)
        elif operation.name == "move":  # The resonator is empty before and after a pair of them.
            read.swap(*qubits)
        elif operation.name == "delay":
            read.delay(operation.args["duration"], *qubits, "s")
        else:
            assert operation.name in ("barrier", "measure")
    return read


def aqt(circuit, backend):
    # The offline simulator accepts angles and sizes that this converter refuses.
    from qiskit_aqt_provider._transformers import qiskit_to_aqt_circuit

    read = QuantumCircuit(circuit.num_qubits)
    *gates, _measurement = (entry.root for entry in qiskit_to_aqt_circuit(circuit).root)
    for gate in gates:
        if gate.operation == "R":
            read.r(pi * gate.theta, pi * gate.phi, gate.qubit)
        elif gate.operation == "RZ":
            read.rz(pi * gate.phi, gate.qubit)
        else:
            read.rxx(pi * gate.theta, *gate.qubits)
    return read


def ionq(circuit, backend):
    from qiskit_ionq import MSGate
    from qiskit_ionq.helpers import qiskit_circ_to_ionq_circ

    gates = qiskit_circ_to_ionq_circ(circuit, backend.gateset())[0]
    if backend.gateset() != "native":
        raise Recompiled
    read = QuantumCircuit(circuit.num_qubits)
    for gate in gates:
        if gate["gate"] == "ms":
            read.append(MSGate(*gate["phases"], gate["angle"]), gate["targets"])
        else:
            assert -1 <= gate["phase"] <= 1
            read.r({"gpi": pi, "gpi2": pi / 2}[gate["gate"]], tau * gate["phase"], gate["target"])
    return read


def braket(circuit, backend):
    """``circuit`` is Braket's own."""
    from braket.circuits import Gate
    from braket.emulation.passes.circuit_passes import GateValidator

    names = [instruction.operator.name for instruction in circuit.instructions]
    gates = [name for name in names if name != "Measure"]
    if gates and (gates[0], gates[-1]) != ("StartVerbatimBox", "EndVerbatimBox"):
        raise Recompiled
    GateValidator(native_gates=backend._device.native_gates).validate(circuit)
    labels = list(backend.qubit_labels)
    read = QuantumCircuit(len(labels))
    for instruction in circuit.instructions:
        gate, qubits = instruction.operator, [labels.index(q) for q in instruction.target]
        if isinstance(gate, Gate.PRx):
            read.r(gate.angle_1, gate.angle_2, *qubits)
        elif isinstance(gate, Gate.Rx):
            assert abs(gate.angle) in (pi, pi / 2)
            read.r(abs(gate.angle), pi * (gate.angle < 0), *qubits)
        elif isinstance(gate, Gate.GPi | Gate.GPi2):
            read.r(pi if isinstance(gate, Gate.GPi) else pi / 2, gate.angle, *qubits)
        elif isinstance(gate, Gate):
            read.append(UnitaryGate(Operator(gate.to_matrix())), qubits[::-1])
    return read
