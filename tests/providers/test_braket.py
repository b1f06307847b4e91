from math import pi

import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2

from qiskit_composite import PulseSequence, audit, calibrate
from tests.providers.devices import DEVICES
from tests.providers.payloads import Sent
from tests.reference import is_compensated

braket = pytest.importorskip("qiskit_braket_provider")
IQM = DEVICES["braket_iqm"]


def test_run_options_reach_the_device_and_no_circuit_can_be_moved(monkeypatch):
    monkeypatch.setattr(IQM.backend, "_max_program_set_executables", None)
    with pytest.raises(Sent) as sent:
        calibrate(IQM.backend, [1], longest=4, shots=7, run_options={"tags": {"for": "me"}})
    circuits, options = sent.value.args
    assert options == {"shots": 7, "tags": {"for": "me"}, "disable_qubit_rewiring": True}
    assert {int(qubit) for circuit in circuits for qubit in circuit.qubits} == {2}


def test_whatever_would_not_go_verbatim_is_refused():
    backend = IQM.backend
    for route in (
        {"run_options": {"verbatim": False}},
        {"sampler": braket.BraketSampler(backend)},
        {"sampler": BackendSamplerV2(backend=backend)},
    ):
        with pytest.raises(ValueError, match="verbatim"):
            calibrate(backend, [1], longest=4, **route)
    sampler = braket.BraketSampler(backend, verbatim=True)
    assert IQM.payloads(lambda: calibrate(backend, [1], longest=4, sampler=sampler))


def test_the_audit_does_not_trust_an_x_whose_direction_the_client_chooses():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    assert audit(circuit, DEVICES["braket_rigetti"].backend).unread == ("x",)


def test_the_manuals_way_to_run_a_batch():
    from qiskit_experiments.framework import BatchExperiment

    from qiskit_composite.experiments import CompositeRB

    batch = BatchExperiment([CompositeRB([1], [3], IQM.backend, 1, 0)], IQM.backend)
    with pytest.warns(UserWarning, match="backend_run=True"):
        (payload,) = IQM.payloads(lambda: batch.run(backend_run=True, verbatim=True, shots=10))
    assert {payload.find_bit(i.qubits[0]).index for i in payload.data} == {1}
    assert is_compensated(payload, equal=True)


@pytest.mark.parametrize(("executables", "total_shots", "fit"), [(5, 10**6, 5), (100, 350, 3)])
def test_jobs_fit_a_program_set(monkeypatch, executables, total_shots, fit):
    limits = IQM.backend._device.properties.action["braket.ir.openqasm.program_set"]
    monkeypatch.setattr(limits, "maximumExecutables", executables)
    monkeypatch.setattr(limits, "maximumTotalShots", total_shots)
    assert len(IQM.payloads(lambda: calibrate(IQM.backend, [1], longest=4, shots=100))) == fit


IONQ = DEVICES["braket_ionq"]


def test_default_rb_lengths_shrink_to_ionqs_limit(monkeypatch):
    from qiskit_composite.experiments import randomized

    sizes = []

    def record(circuits, *_):
        sizes.extend(c.size(lambda i: i.name.startswith("gpi")) for c in circuits)
        return [{"0": 9, "1": 1}] * len(circuits)

    monkeypatch.setattr(randomized, "collect_counts", record)
    randomized.compare_rb(IONQ.backend, num_samples=1)
    assert 1000 < max(sizes) <= 2000


def test_a_scan_that_cannot_fit_is_refused_before_its_calibration():
    from qiskit_composite.experiments import robustness_scan

    seven_pulses = PulseSequence([(pi, 0.0)] * 7)
    with pytest.raises(ValueError, match="at most 2000 gates in a circuit"):
        robustness_scan(IONQ.backend, pairs=[200], sequence=seven_pulses)


@pytest.mark.parametrize(
    ("device", "options", "most"),
    [("ionq", {}, 2000), ("ionq", {"reservation_arn": "mine"}, 5000), ("rigetti", {}, 20_000)],
)
def test_each_makers_limit(device, options, most):
    from qiskit_composite.experiments.limits import limits_of

    circuit = QuantumCircuit(1)
    for _ in range(most):
        circuit.x(0)
    limits = limits_of(DEVICES[f"braket_{device}"].backend, options)
    assert limits.excess(circuit.measure_all(inplace=False)) is None
    assert len(limits.jobs([circuit] * 41, None)[0]) == 80_000 // most
    circuit.x(0)
    assert f"got {most + 1}" in limits.excess(circuit)
