"""The search's own figure, the audit's for the output, and an independent simulation's agree."""

from math import pi

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ForLoopOp
from qiskit.circuit.library import CCXGate
from qiskit.transpiler import InstructionProperties

from qiskit_composite import ErrorRange, audit
from tests.circuits import timed_target
from tests.timed_reference import mean_infidelity
from transpiler_passes.presets import compensate_and_report

PULSE_NS = 4  # The model only bounds the ZZ during pulses, so that is kept small.


def target_for(gate, width):
    target = timed_target("rz", "sx", "x", gate, qubits=width, pulse=PULSE_NS, error=1e-7)
    for qubit in range(width):
        target.update_instruction_properties("measure", (qubit,), InstructionProperties(9e-7))
    target.add_instruction(ForLoopOp, name="for_loop")
    target.add_instruction(CCXGate(), {(0, 1, 2): InstructionProperties(0.0)})
    return target


def add_layer(circuit, gate, qubits, random):
    for qubit in qubits:
        if random.random() < 0.4:
            circuit.delay(4 * int(random.integers(100, 600)), qubit)
        for pulse in [[], ["x"], ["sx"], ["sx", "sx"], ["sx", "sx"]][random.integers(5)]:
            circuit.rz(random.uniform(-pi, pi), qubit)
            getattr(circuit, pulse)(qubit)
    first = random.integers(len(qubits) - 1)
    angles = [random.uniform(0.3, 1.5)] * (gate == "rzz")
    getattr(circuit, gate)(*angles, *random.permutation(qubits[first : first + 2]).tolist())


def draw_circuit(random, gate, large, loop, measured):
    """A three-qubit gate hides the state from the model, as width does; then two qubits work."""
    circuit, qubits = QuantumCircuit(3, 1), [0, 1] if large else [0, 1, 2]
    circuit.ccx(0, 1, 2) if large else circuit.sx(qubits)
    circuit.barrier()
    for layer in range(5):
        add_layer(circuit, gate, qubits, random)
        if loop and layer == 2:
            with circuit.for_loop(range(random.integers(2, 6))):
                add_layer(circuit, gate, [0, 1], random)
        if measured == "midway" and layer == 1:
            circuit.measure(0, 0)
    if measured == "early":  # Its neighbour goes on, and feels it.
        circuit.measure(0, 0)
        circuit.barrier()
        circuit.delay(1500, 1)
    circuit.sx(qubits[1:])
    return circuit


def draw_case(seed):
    random = np.random.default_rng(seed)
    gate, large = ["cz", "ecr", "rzz"][seed % 3], seed % 4 == 3
    measured = [None, "early", None, "midway", None][seed % 5]
    circuit = draw_circuit(random, gate, large, random.random() < 0.3, measured)
    aim, spread = random.random() < 0.35, random.choice([0.0, 0.5])
    errors = [
        ErrorRange(
            3e-3 * spread,
            detuning_hz=2e3 * spread,
            amplitude_offset=random.uniform(-6e-3, 6e-3),
            detuning_offset_hz=random.uniform(-3e3, 3e3),
            # The model forgives a phase beside a readout, which a state's fidelity does not.
            idle_detuning=not (measured and qubit == 0) and not (large and qubit == 2),
        )
        for qubit in range(3)
    ]
    zz_hz = {pair: random.choice([-1, 1]) * random.uniform(1e3, 4e3) for pair in ((0, 1), (1, 2))}
    options = {
        "errors": errors,
        "zz_hz": {(0, 1): zz_hz[0, 1]} if large else zz_hz,
        "aim": aim,
        "decoupling": [None, "auto", "x_minus_x"][random.integers(3)],
    }
    return circuit, target_for(gate, 3), options, large


@pytest.mark.parametrize("seed", range(40))
def test_three_figures_agree(seed):
    circuit, target, options, large = draw_case(seed)
    ((result, report),) = compensate_and_report([circuit], target, options)
    known = {name: options[name] for name in ("errors", "zz_hz")}

    figures = []
    for played in (circuit, result):
        simulated = mean_infidelity(played, circuit, target, *known.values(), any_state=large)
        figures.append((simulated, audit(played, target, **known).coherent_error))
    (bare, bare_audited), (simulated, audited) = figures
    assert [report.coherent_error_before, bare_audited] == pytest.approx([bare] * 2, rel=0.04)
    # What cancels to first order leaves a higher one, in proportion to what was there.
    close = {"rel": 0.05, "abs": 2e-3 * bare}
    assert [report.coherent_error_after, audited] == pytest.approx([simulated] * 2, **close)
    assert simulated < bare
