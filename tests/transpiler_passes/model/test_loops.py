"""Errors add up, or cancel, from one round of a loop to the next."""

from contextlib import nullcontext
from math import pi

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qiskit_composite import ErrorRange, audit, compensate, compensation_report, device_profile
from tests.circuits import layers, native
from tests.reference import circuit_infidelity, pulse_count

TARGET = device_profile("transmon", 2)


def looped(rounds, z, start=None):
    circuit = QuantumCircuit(2, 1).compose(start or QuantumCircuit(2))
    loop = circuit.while_loop((0, 0)) if rounds is None else circuit.for_loop(range(rounds))
    with loop:
        circuit.x(0)
        circuit.rz(z, 0)
    return circuit


@pytest.mark.parametrize("rounds", [0, 1, 20, 10**6])
def test_the_error_grows_with_the_square_of_the_rounds(rounds):
    errors = ErrorRange(amplitude_offset=(size := 0.01 / max(rounds, 1)))
    adding, echoed = (audit(looped(rounds, z), TARGET, errors=errors) for z in (0.0, pi))
    assert adding.coherent_error == pytest.approx((rounds * pi * size) ** 2 / 4, rel=1e-3)
    assert echoed.coherent_error == pytest.approx(adding.coherent_error * (rounds == 1), abs=1e-9)
    assert ("only estimated" in str(adding)) == (rounds == 10**6)


def test_every_round_pays_for_its_pulses():
    report = compensation_report(looped(20, 0.0), TARGET, sequence="bare", errors=ErrorRange())
    assert report.error_before == pytest.approx(20 * 1.5 * 2.5e-4, rel=0.01)
    assert audit(looped(20, 0.0), TARGET, errors=ErrorRange()).error == report.error_before


@pytest.mark.parametrize("rounds", [None, 10**6])
def test_balance_leaves_a_loop_that_it_cannot_follow(rounds):
    circuit = looped(rounds, 0.3, native(layers(2, 2), TARGET))
    result = compensate(circuit, TARGET, balance=True)
    assert result != circuit
    before, after = (
        c.get_instructions("for_loop") or c.get_instructions("while_loop")
        for c in (circuit, result)
    )
    assert after[0].operation.blocks == before[0].operation.blocks
    assert "leaves such a loop alone" in str(compensation_report(circuit, TARGET, balance=True))


def test_a_composite_gate_pays_sooner_in_a_loop():
    def pulses(rounds):
        result = compensate(looped(rounds, 0.0), TARGET, errors=ErrorRange(0.002), balance=False)
        return pulse_count(result.data[-1].operation.blocks[0])

    assert (pulses(2), pulses(900)) == (1, 3)


@pytest.mark.parametrize("angle", [0.3, Parameter("angle")])
@pytest.mark.parametrize("in_a_loop", [False, True])
def test_an_echo_between_branches_is_kept(in_a_loop, angle):
    circuit = QuantumCircuit(2, 1).compose(native(layers(2, 2), TARGET))
    circuit.rz(angle, 1)
    for _ in range(1 if in_a_loop else 6):
        with circuit.for_loop(range(30)) if in_a_loop else nullcontext(), circuit.if_test((0, 0)):
            circuit.x(0)
            circuit.rz(pi, 0)
    result = compensate(circuit, TARGET, balance=True, errors=ErrorRange(0.02, two_qubit=0.01))
    assert result != circuit
    for item in (i for i in result.data if i.is_control_flow()):
        (body,) = (
            item.operation.blocks[0].data[0].operation.blocks
            if in_a_loop
            else item.operation.blocks
        )
        assert circuit_infidelity(body.compose(body), 0.02, 0) < 1e-12
