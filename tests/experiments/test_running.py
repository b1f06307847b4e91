import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2

from qiskit_composite import calibrate
from qiskit_composite.experiments import MiscalibrationExperiment, compare_rb, robustness_scan
from qiskit_composite.experiments.limits import limits_of
from tests.experiments.devices import OtherProvider

ROUTES = {
    "calibrate": lambda b, **o: calibrate(b, [1], longest=4, **o),
    "compare_rb": lambda b, **o: compare_rb(b, 1, lengths=[1, 2, 4, 8], num_samples=2, **o),
    "robustness_scan": lambda b, **o: robustness_scan(b, 1, pairs=[1], **o),
    "run": lambda b, shots, run_options: (
        MiscalibrationExperiment([1], b, 4).run(shots=shots, **run_options).block_for_results()
    ),
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_job_fits_the_device_and_has_the_users_options(route):
    device = OtherProvider(max_circuits=7)
    ROUTES[route](device, shots=300, run_options={"seed_simulator": 5})
    assert len(device.jobs) > 1
    for circuits, options in device.jobs:
        assert len(circuits) <= 7
        assert options == {"shots": 300, "seed_simulator": 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [({"shots": 5}, "leave the shots"), ({"meas_level": 1}, "must be 2"), ("fast", "must map")],
)
def test_bad_run_options_cost_no_job(options, message):
    device = OtherProvider()
    with pytest.raises((TypeError, ValueError), match=message):
        calibrate(device, [1], longest=4, run_options=options)
    assert not device.jobs


def test_options_that_a_sampler_would_drop_are_named():
    device = OtherProvider()
    sampler = BackendSamplerV2(backend=device)
    with pytest.warns(UserWarning, match="rep_delay"):
        calibrate(device, [1], longest=4, sampler=sampler, run_options={"rep_delay": 1e-3})


def test_ibms_sampler_is_refused_where_it_would_measure_a_simulator():
    samplers = pytest.importorskip("qiskit_ibm_runtime.executor_sampler")
    device = OtherProvider()
    with pytest.raises(ValueError, match="runs a simulator in place of"):
        calibrate(device, [1], longest=4, sampler=samplers.SamplerV2(device))


def test_ibms_jobs_hold_at_most_ten_million_executions():
    backend = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeManilaV2()
    jobs = limits_of(backend, {"shots": 10**6}).jobs([QuantumCircuit(1)] * 25, None)
    assert list(map(len, jobs)) == [10, 10, 5]
