"""What is known of each wait, as the output and the report show it."""

from math import pi

import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter
from qiskit.transpiler import InstructionProperties

from qiskit_composite import (
    CompensationWarning,
    ErrorRange,
    audit,
    compensate,
    compensation_report,
    device_profile,
)
from tests.circuits import idle, layers, native, timed_target
from tests.timed_reference import events_of

TRANSMON = device_profile("transmon", 3)
ALIGNED = timed_target("rz", "sx", "x", "cz", pulse=48, pulse_alignment=16)


def length(circuit):
    return -min(event.start for event in events_of(circuit, TRANSMON))


@pytest.mark.parametrize("gates_beside", [0, 1])
@pytest.mark.parametrize("ticks", [0, 4000, 9000])
def test_a_delay_of_unknown_length_costs_no_time_whatever_it_becomes(ticks, gates_beside):
    circuit = QuantumCircuit(3)
    circuit.sx([0, 1, 2])
    circuit.cz(0, 1)
    for _ in range(gates_beside):
        circuit.sx(0)
    circuit.delay(Parameter("t"), 0)
    circuit.delay(4000, [1, 2])
    circuit.cz(0, 1)
    circuit.sx([0, 1, 2])
    options = {"sequence": "bare", "decoupling": "xy4"}
    result = compensate(circuit, TRANSMON, **options)
    before, after = (length(c.assign_parameters([ticks])) for c in (circuit, result))
    assert after == pytest.approx(before)
    assert compensation_report(circuit, TRANSMON, **options)[2].decoupled == {"xy4": 1}


@pytest.mark.parametrize("missing", [["sx", "x"], ["x"], ["cz"]])
def test_missing_durations_are_named(missing):
    target = timed_target("rz", "sx", "x", "cz")
    for name in missing:
        for place in list(target[name]):
            target.update_instruction_properties(name, place, InstructionProperties())
    circuit = QuantumCircuit(3)
    circuit.sx([0, 1, 2])
    circuit.cz([0, 1, 1, 0], [1, 2, 2, 1])
    with pytest.warns(CompensationWarning, match=f"not decoupled.*no duration for {missing[0]}"):
        compensate(circuit, target, sequence="bare", decoupling="xy4")
    if missing != ["x"]:
        assert "not fully known" in str(audit(circuit, target, errors=ErrorRange(0, 0.01)))


@pytest.mark.parametrize("measured", [False, True])
def test_a_neighbour_exerts_zz_during_its_readout_and_after(measured):
    circuit = QuantumCircuit(2, 1)
    circuit.x(1)
    circuit.sx(0)
    circuit.barrier()
    circuit.measure(1, 0) if measured else circuit.delay(1200, 1)
    circuit.delay(2000, 1)
    circuit.barrier()
    circuit.sx(0)
    found = audit(circuit, device_profile("transmon", 2), errors=ErrorRange(), zz_hz={(0, 1): 2e3})
    assert found.coherent_error == pytest.approx((2 * pi * 2e3 * 3.2e-6) ** 2 / 4, rel=0.01)


@pytest.mark.parametrize("side", ["before", "after"])
def test_a_phase_beside_a_readout_is_harmless_even_behind_a_flip(side):
    def error(gate):
        circuit = QuantumCircuit(1, 1)
        circuit.sx(0)
        steps = [lambda: circuit.delay(50_000, 0), lambda: getattr(circuit, gate)(0)]
        for step in [*steps, lambda: circuit.measure(0, 0)][:: 1 if side == "before" else -1]:
            step()
        circuit.sx(0)
        return audit(circuit, TRANSMON, errors=ErrorRange(0, 1e-5)).coherent_error

    assert error("x") < 1e-3 * error("sx")


@pytest.mark.parametrize("unit", ["dt", "ns"])
def test_a_delay_off_the_grid_is_warned_about_or_scheduled(unit):
    circuit = QuantumCircuit(1)
    circuit.h(0) if unit == "ns" else circuit.sx(0)
    circuit.delay(1001, 0, unit)
    circuit.sx(0)
    with pytest.warns(CompensationWarning, match="1 of the delays .* off its grid"):
        compensate(circuit, ALIGNED)
    result = compensate(circuit, ALIGNED, decoupling="auto", errors=ErrorRange(0.01))
    assert sum(i.params[0] for i in result.data if i.name == "delay") == 1008


def test_a_schedule_that_a_file_kept_is_not_broken_in_silence(tmp_path):
    scheduled = compensate(native(layers(3, 3), ALIGNED), ALIGNED, balance=True, decoupling="xy4")
    with open(tmp_path / "scheduled.qpy", "w+b") as file:
        qpy.dump(scheduled, file)
        file.seek(0)
        (loaded,) = qpy.load(file)
    with pytest.warns(CompensationWarning, match="looks scheduled already"):
        compensate(loaded, ALIGNED)
    assert audit(compensate(idle(1600, 2), ALIGNED), ALIGNED).compensated
