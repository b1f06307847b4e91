"""Every route on every provider, judged by the payload that the provider's client would send.

A provider whose package is missing is skipped; ``make test-providers`` installs the rest.
"""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector

from qiskit_composite import (
    Calibration,
    CompensationWarning,
    ErrorRange,
    audit,
    calibrate,
    compensate,
    generate_composite_pass_manager,
)
from qiskit_composite.experiments.calibration import QubitCalibration
from tests import reference
from tests.providers.devices import DEVICES, example
from transpiler_passes.hardware.qubits import read_hardware
from transpiler_passes.presets import compensate_and_report


def plugin(level):
    options = {"scheduling_method": "composite", "seed_transpiler": 1}
    return lambda c, backend: transpile(c, backend, optimization_level=level, **options)


def manager(level, by_target=False):
    return lambda c, backend: generate_composite_pass_manager(
        level, backend.target if by_target else backend, seed_transpiler=1
    ).run(c)


ROUTES = {
    **{f"plugin {level}": plugin(level) for level in range(4)},
    "manager 0": manager(0),
    "manager 2": manager(2),
    "manager by target": manager(1, by_target=True),
    "compensate": compensate,
    "compensate by target": lambda c, backend: compensate(c, backend.target),
    "compensate transpiled": lambda c, b: compensate(transpile(c, b, seed_transpiler=1), b),
    "compensate twice": lambda c, backend: compensate(compensate(c, backend), backend),
    "compensate unfused": lambda c, backend: compensate(c, backend, fuse=False),
}


@pytest.fixture(params=DEVICES)
def device(request):
    return DEVICES[request.param]


def pulsed(circuit):
    return {circuit.find_bit(i.qubits[0]).index for i in circuit.data if is_pulse(i)}


def is_pulse(instruction):
    return reference.as_pulse(instruction.operation) is not None


def outcomes(payload, compiled):
    """The probabilities of what ``compiled`` measures, had ``payload`` been played perfectly."""
    reads = sorted(
        (compiled.find_bit(i.clbits[0]).index, compiled.find_bit(i.qubits[0]).index)
        for i in compiled.data
        if i.name == "measure"
    )
    gates = [i for i in payload.data if i.name not in ("barrier", "delay", "measure")]
    busy = sorted({payload.find_bit(q).index for i in gates for q in i.qubits})
    state = Statevector(reference.played(payload)[:, 0])
    return state.probabilities([busy.index(qubit) for _, qubit in reads])


@pytest.mark.parametrize("route", ROUTES)
def test_the_payload_is_valid_right_and_compensated(device, route):
    compiled = ROUTES[route](example().measure_all(inplace=False), device.backend)
    payload = device.played(compiled)
    assert np.allclose(outcomes(payload, compiled), Statevector(example()).probabilities())
    assert reference.is_compensated(payload, equal=device.equal)
    found = audit(compiled, device.backend)
    assert found.compensated
    assert sum(run.pulses for run in found) == reference.pulse_count(payload)


@pytest.mark.parametrize("errors", [ErrorRange(0.05, 0.01), "typical"], ids=["range", "typical"])
def test_the_payload_is_valid_and_right_whatever_is_chosen(device, errors):
    compiled = compensate(example().measure_all(inplace=False), device.backend, errors=errors)
    payload = device.played(compiled)
    assert np.allclose(outcomes(payload, compiled), Statevector(example()).probabilities())
    assert errors != "typical" or reference.pulse_count(payload) < 15


def state_error(payload, intended, *errors, **model):
    ideal, real = (
        reference.played(intended)[:, 0],
        reference.played(payload, *errors, **model)[:, 0],
    )
    return 1 - abs(ideal.conj() @ real) ** 2


def deep(device):
    circuit = example().compose(example()).compose(example())
    return compensate(circuit.measure_all(inplace=False), device.backend, sequence="bare")


def test_balance_reaches_the_payload(device):
    bare = device.played(compiled := deep(device))
    balanced = device.played(compensate(compiled, device.backend, balance=True))
    assert reference.pulse_count(balanced) <= reference.pulse_count(bare)
    assert state_error(balanced, bare) < 1e-12
    # IQM's stage leaves one pulse in each run, and with no rz nothing else is equivalent to it.
    most = 1 + 1e-9 if device.package.startswith("iqm") else 0.9
    assert state_error(balanced, bare, 0.01) < most * state_error(bare, bare, 0.01)


def test_aim_reaches_the_payload(device):
    errors = ErrorRange(amplitude_offset=0.05, detuning_offset=0.02, idle_detuning=False)
    bare = device.played(compiled := deep(device))
    aimed = device.played(compensate(compiled, device.backend, errors=errors, aim=True))
    equal = device.equal and device is not DEVICES["braket_rigetti"]  # Its π pulse is two sx.
    before, after = (state_error(c, bare, 0.05, 0.02, equal=equal) for c in (bare, aimed))
    assert after < before / 10


def test_decoupling_reaches_the_payload_or_the_report_says_that_it_cannot(device):
    circuit = QuantumCircuit(3)
    circuit.ry(1.0, range(3))
    circuit.cz(0, 1)
    for _ in range(12):  # Qubit 0 waits for these.
        circuit.cx(1, 2)
        circuit.ry(0.4, [1, 2])
    circuit.cz(0, 1)
    circuit.ry(1.0, 0)
    options = {"errors": ErrorRange(0.003, 0.01), "decoupling": "auto", "balance": False}
    measured = circuit.measure_all(inplace=False)
    ((compiled, report),) = compensate_and_report([measured], device.backend, options)
    payload = device.played(compiled)
    assert np.allclose(outcomes(payload, compiled), Statevector(circuit).probabilities())
    decoupled = sum(entry.decoupled.total() for entry in report.values())
    assert (decoupled > 0) == (device in (DEVICES["ibm"], DEVICES["iqm_timed"]))
    assert sum(run.decoupling for run in audit(payload, device.backend.target)) >= decoupled
    assert (
        decoupled or "no delay or no durations" in str(report) or "lacks a duration" in str(report)
    )


def test_a_bare_payload_fails_the_same_checks(device):
    compiled = transpile(example().measure_all(inplace=False), device.backend, seed_transpiler=1)
    assert max(reference.powers(device.played(compiled), equal=device.equal)) < 2.1
    assert not audit(compiled, device.backend).compensated


@pytest.mark.parametrize("route", ["plugin 0", "manager 0", "compensate unfused"])
def test_unfused_gates_are_all_played(device, route):
    def pulses(repeats):
        circuit = QuantumCircuit(1)
        circuit.ry(1.0, 0)
        for _ in range(repeats):
            circuit.x(0)
        compiled = ROUTES[route](circuit.measure_all(inplace=False), device.backend)
        return reference.pulse_count(device.played(compiled))

    assert pulses(4) >= pulses(0) + 4 * 5


def on_qubit_one(circuit):
    """What qubit 1 plays with both errors. Its neighbours may be echoed meanwhile."""
    alone = QuantumCircuit(1)
    for instruction in circuit.data:
        if instruction.qubits == (circuit.qubits[1],) and instruction.name != "measure":
            alone.append(instruction.operation, [0])
    return reference.played(alone, 0.02, 0.01)


@pytest.mark.parametrize("route", ["calibrate", "calibration's run", "scan's run"])
def test_pulse_trains_arrive_unchanged_on_the_right_qubit(device, route):
    experiments = pytest.importorskip("qiskit_composite.experiments")
    backend = device.backend
    made = experiments.MiscalibrationExperiment([1], backend, 4, longest_delay=0)
    if route == "scan's run":
        made = experiments.RobustnessScan(backend, 1, pairs=[1])
    sent = device.payloads(
        (lambda: calibrate(backend, [1], longest=4, longest_delay=0))
        if route == "calibrate"
        else made.run
    )
    assert 1 in set().union(*map(pulsed, sent))
    for payload, circuit in zip(sent, made.native_circuits(), strict=True):
        assert reference.distance(on_qubit_one(circuit), on_qubit_one(payload)) < 1e-18


@pytest.mark.parametrize("sequence", ["auto", "bare"])
def test_rb_sends_the_pulses_that_it_compares(device, sequence):
    experiments = pytest.importorskip("qiskit_composite.experiments")
    made = experiments.CompositeRB([1], [6], device.backend, 1, 0, {"sequence": sequence})
    (payload,) = device.payloads(made.run)
    assert pulsed(payload) == {1}
    assert abs(reference.played(payload)[0, 0]) == pytest.approx(1)
    assert reference.is_compensated(payload, equal=device.equal) == (sequence == "auto")


def test_rb_on_two_qubits(device):
    experiments = pytest.importorskip("qiskit_composite.experiments")
    made = experiments.CompositeRB([2, 1], [2], device.backend, 1, 0)
    (payload,) = device.payloads(made.run)
    assert pulsed(payload) == {1, 2}
    assert abs(reference.played(payload)[0, 0]) == pytest.approx(1)
    assert reference.is_compensated(payload, equal=device.equal)


def test_rb_stays_on_its_qubit_and_keeps_its_lengths_whatever_was_calibrated(device):
    experiments = pytest.importorskip("qiskit_composite.experiments")
    backend = device.backend
    duration = read_hardware(backend.target, 1).pi_duration
    entry = QubitCalibration("ok", 0.05, 0.0, 1e-3, 1e-3, duration)
    for measured in ([1, 2], [0, 1]):
        errors = Calibration(dict.fromkeys(measured, entry), backend.name, backend.num_qubits)
        made = experiments.CompositeRB([1], [3], backend, 1, 0, {"errors": errors})
        (circuit,) = made.native_circuits()
        assert pulsed(circuit) == {1}
        assert circuit.metadata["xval"] == 3


def test_a_native_circuit_is_not_moved_to_the_calibrated_qubits(device):
    backend = device.backend
    circuit = QuantumCircuit(1)
    circuit.x(0)
    compiled = transpile(circuit, backend, initial_layout=[0])
    native = QuantumCircuit(1)
    for instruction in compiled.data:
        native.append(instruction.operation, [0])
    entry = QubitCalibration(
        "ok", 0.05, 0, 1e-3, 1e-3, read_hardware(backend.target, 1).pi_duration
    )
    errors = Calibration({1: entry}, backend.name, backend.num_qubits)
    with pytest.warns(CompensationWarning, match="did not measure qubits 0"):
        assert pulsed(compensate(native, backend, errors=errors)) == {0}
