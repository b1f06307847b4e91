"""Aimed pulses, played with the errors that they were aimed at, make the intended gate."""

import json
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from math import log2, pi

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator

from qiskit_composite import (
    Calibration,
    CompensationWarning,
    ErrorRange,
    MiscalibratedBackend,
    compensate,
    compensation_report,
    device_profile,
)
from qiskit_composite.experiments.calibration import QubitCalibration
from qiskit_composite.physics.errors import MeasuredRange
from tests.circuits import idle, layers, loss, native, timed_target
from tests.reference import distance, one_gate, played, pulse_count, same_operator
from tests.targets import KINDS

GATES = [
    *(one_gate(name) for name in ("x", "sx", "h")),
    *(one_gate("u", theta, 0.4, -1.0) for theta in (0.0, 1e-3, 1.0, 3.1)),
]


def known(amplitude, detuning, spread=0.0, **more):
    return ErrorRange(spread, spread, amplitude_offset=amplitude, detuning_offset=detuning, **more)


def miss(result, intended, *errors, **model):
    return distance(Operator(intended).data, played(result, *errors, **model))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("errors", [(0.05, 0.02), (-0.04, -0.01)])
def test_exact_when_pulses_cost_nothing(kind, errors):
    target, equal = KINDS[kind]
    for gate in GATES:
        result = compensate(gate, target, errors=known(*errors, idle_detuning=False), aim=True)
        assert miss(result, gate, *errors, equal=equal) < 1e-12
        assert pulse_count(result) <= (3 if "rz" in kind else 4)


def test_for_the_hardwares_envelope():
    target, _ = KINDS["rz sx x, equal"]
    envelope, errors = [1, 3, 9, 2], known(0.03, 0.05, idle_detuning=False)
    result = compensate(GATES[-1], target, errors=errors, aim=True, envelope=envelope)
    assert miss(result, GATES[-1], 0.03, 0.05, equal=True, envelope=envelope) < 1e-12
    assert miss(result, GATES[-1], 0.03, 0.05, equal=True) > 1e-6


def test_a_second_pulse_is_added_only_where_it_pays():
    target = device_profile("transmon", 1)
    counts = [
        pulse_count(compensate(one_gate("sx"), target, errors=known(size, 0), aim=True))
        for size in (0.005, 0.05)
    ]
    assert counts == [1, 2]


@pytest.mark.parametrize("kind", ["rz sx x", "r"])
def test_unbound_angles_are_right_for_every_value(kind):
    target, _ = KINDS[kind]
    circuit = one_gate("ry", Parameter("a"))
    result = compensate(circuit, target, errors=known(0.05, 0.02), aim=True)
    for value in (0.0, 1.0, pi):
        assert miss(result.assign_parameters([value]), one_gate("ry", value), 0.05, 0.02) < 1e-12


def test_the_phases_of_waits_are_undone_and_the_timing_is_fixed():
    target = timed_target("rz", "sx", "x", "cz", error=0.0)
    bare = native(layers(3, 2), target)
    true = {0: (0.05, 0.02), 1: (-0.03, 0.01), 2: (0.01, -0.02)}
    result = compensate(bare, target, errors={q: known(*e) for q, e in true.items()}, aim=True)
    device = MiscalibratedBackend(target, *np.transpose(list(true.values())), decoherence=False)
    assert loss(device, bare, bare) > 0.1
    assert loss(device, result, bare) < 1e-10
    assert len(result.op_start_times) == len(result.data)


def test_the_half_pulses_own_error_and_the_idle_frequency_are_used():
    target = timed_target("rz", "sx", "x", qubits=1, error=0.0)
    errors = MeasuredRange(detuning_offset=0.02, half_pi_offset=0.08, idle_offset=0.0)
    device = MiscalibratedBackend(
        target, 0, 0.02, gate_amplitude={"sx": 0.08}, idle_detuning=False, decoherence=False
    )
    bare = native(idle(2000), target)
    assert loss(device, compensate(bare, target, errors=errors, aim=True), bare) < 1e-10


def test_decoupling_pulses_keep_the_aim():
    target = device_profile("ion", 1)
    bare = native(idle(40_000), target)
    errors = known(0.05, 0.02, spread=1e-3)
    result = compensate(bare, target, errors=errors, aim=True, decoupling="auto")
    assert loss(MiscalibratedBackend(target, 0.051, 0.021, decoherence=False), result, bare) < 1e-4


@pytest.mark.parametrize("sequence", ["auto", "knill"])
def test_a_composite_sequence_is_closed_round_the_offset(sequence):
    gate, errors = one_gate("x"), known(0.1, 0.05, spread=0.01)
    target, _ = KINDS["rz sx x"]
    aimed, exact = (
        compensate(gate, target, sequence=sequence, errors=errors, aim=aim) for aim in (True, False)
    )
    assert same_operator(exact, gate)
    box = [(0.1 + e, 0.05 + d) for e in (-0.007, 0.007) for d in (-0.007, 0.007)]
    near, far = (sum(miss(c, gate, *point) for point in box) for c in (aimed, exact))
    assert pulse_count(aimed) >= 5
    assert log2(far / near) > 2


def test_without_rz_the_phases_of_waits_are_warned_about():
    target = timed_target("r", qubits=1)
    with pytest.warns(CompensationWarning, match="gather while waiting are not undone"):
        compensate(idle(100), target, errors=known(0.05, 0.02), aim=True)


def calibration_of(target, **fields):
    entry = QubitCalibration("ok", 0.05, 0.01, 1e-4, 1e-4, target["x"][0,].duration)
    return replace(Calibration({0: entry}, "ion", 1), **fields)


def test_the_result_says_that_it_is_aimed_and_at_what():
    target, circuit = device_profile("ion", 1), one_gate("sx")
    taken = datetime.now(timezone.utc) - timedelta(hours=3)
    options = {"errors": calibration_of(target, taken_at=taken), "aim": True}
    result = compensate(circuit, target, **options)
    assert circuit.metadata == {}
    assert json.loads(json.dumps(result.metadata))["aimed"]["errors"]["0"]["amplitude"] == 0.05
    assert "aimed at a calibration 3 hours old" in str(
        compensation_report(circuit, target, **options)
    )
    for again in (options, {}):
        with pytest.raises(ValueError, match="must not be aimed already"):
            compensate(QuantumCircuit(1, metadata=result.metadata), target, **again)


def test_what_cannot_be_aimed_at_is_refused():
    elsewhere = calibration_of(device_profile("ion", 1))
    with pytest.raises(ValueError, match="calibration of this backend"):
        compensate(one_gate("x"), device_profile("transmon", 1), errors=elsewhere, aim=True)
    for errors in (None, ErrorRange(0.05)):
        with pytest.raises(ValueError, match="aim=True needs errors="):
            compensate(one_gate("x"), errors=errors, aim=True)


@pytest.mark.parametrize(
    ("ticks", "target"), [(Parameter("t"), device_profile("ion", 1)), (50, None)]
)
def test_a_wait_of_unknown_length_is_warned_about(ticks, target):
    with pytest.warns(CompensationWarning, match="gather while waiting are not undone"):
        compensate(idle(ticks), target, errors=known(0.05, 0.02), aim=True)


def test_other_qubits_are_not_aimed():
    target = device_profile("ion", 2)
    bare = native(idle(1000, 2), target)
    result = compensate(bare, target, errors=known(0.05, 0.02), aim=True, qubits=[0])
    before, after = (
        [i for i in c.data if i.name != "delay" and c.qubits[1] in i.qubits] for c in (bare, result)
    )
    assert Operator(QuantumCircuit.from_instructions(before)).equiv(
        QuantumCircuit.from_instructions(after)
    )
