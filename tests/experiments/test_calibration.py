import dataclasses
from math import pi
from pathlib import Path

import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import InstructionProperties
from qiskit_experiments.library import FineXAmplitude

from qiskit_composite import (
    Calibration,
    CompensationWarning,
    CompositePulsePass,
    MiscalibratedBackend,
    audit,
    calibrate,
    compensate,
    device_profile,
)
from qiskit_composite.experiments import (
    CompositeRB,
    MiscalibrationExperiment,
    compare_rb,
    robustness_scan,
)
from qiskit_composite.experiments.calibration import QubitCalibration
from tests import reference
from tests.targets import KINDS

SAMPLE = Path(__file__).parents[1] / "samples" / "calibration-v1.json"


def poor_readout(qubits):
    target = device_profile("transmon", qubits)
    for qubit in range(qubits):
        target.update_instruction_properties("measure", (qubit,), InstructionProperties(1e-6, 0.03))
    return target


def test_two_hundred_devices_over_the_whole_range():
    truths = np.random.default_rng(0).uniform([-0.15, -0.1], [0.15, 0.1], (200, 2))
    truths[:5] = [(0.15, 0.1), (-0.15, 0.1), (0.15, -0.1), (-0.15, -0.1), (0, 0)]
    found = [
        calibrate(MiscalibratedBackend(poor_readout(1), *truth, seed=seed))[0]
        for seed, truth in enumerate(truths)
    ]
    assert all(entry.ok for entry in found)
    misses = np.abs([(entry.amplitude, entry.detuning) for entry in found] - truths)
    assert misses.max() < 1e-3
    covered = (
        misses < 1.96 * np.array([(e.amplitude_stderr, e.detuning_stderr) for e in found])
    ).mean(0)
    assert ((covered >= 0.90) & (covered <= 0.99)).all()


def test_qubits_run_in_parallel_and_keep_their_order(monkeypatch):
    amplitudes = np.linspace(-0.1, 0.1, 8)
    backend = MiscalibratedBackend(device_profile("ion", 8), amplitudes, detuning_hz=-700, seed=1)
    jobs, run = [], backend.run
    monkeypatch.setattr(
        backend, "run", lambda circuits, **o: jobs.append(len(circuits)) or run(circuits, **o)
    )
    found = calibrate(backend, [7, 1, 4, 0, 2])
    assert jobs == [33]
    assert [found[q].amplitude for q in found] == pytest.approx(
        amplitudes[[7, 1, 4, 0, 2]], abs=1e-3
    )
    assert found[4].detuning_hz == pytest.approx(-700, abs=4 * found[4].detuning_hz_stderr)


@pytest.mark.parametrize("kind", KINDS)
def test_any_native_gates(kind):
    found = calibrate(MiscalibratedBackend(KINDS[kind][0], -0.04, 0.06, seed=2), [1])[1]
    assert (found.amplitude, found.detuning) == pytest.approx((-0.04, 0.06), abs=1e-3)
    assert (found.detuning_hz is not None) == KINDS[kind][1]


def test_envelope_and_a_differently_calibrated_sx():
    backend = MiscalibratedBackend(
        "transmon", 0.03, 0.05, envelope="gaussian", gate_amplitude={"sx": -0.05}, seed=1
    )
    found = calibrate(backend, [0], envelope="gaussian")[0]
    assert (found.amplitude, found.detuning) == pytest.approx((0.03, 0.05), abs=1e-3)


def test_through_a_sampler_the_framework_or_counts_from_elsewhere():
    backend = MiscalibratedBackend("ion", 0.05, 0.02, seed=1)
    experiment = MiscalibrationExperiment([1], backend)
    random, elsewhere = np.random.default_rng(0), []
    for circuit in experiment.circuits():
        ones = random.binomial(1000, min(abs(reference.played(circuit, 0.05, 0.02)[1, 0]) ** 2, 1))
        elsewhere.append({"1": ones, "0": 1000 - ones})
    results = experiment.run(backend_run=True).block_for_results().analysis_results(dataframe=True)
    for found in (
        calibrate(backend, [1], sampler=BackendSamplerV2(backend=backend)),
        results.value.iloc[0],
        experiment.analyze(elsewhere),
    ):
        assert (found[1].amplitude, found[1].detuning) == pytest.approx((0.05, 0.02), abs=1e-3)
    with pytest.raises(ValueError, match="each of the 33 circuits"):
        experiment.analyze(elsewhere[1:])
    with pytest.raises(ValueError, match="not probabilities"):
        experiment.analyze([{"0": 0.5, "1": 0.5}] * 33)


@pytest.mark.filterwarnings("ignore")
def test_the_backend_works_with_other_experiments():
    data = FineXAmplitude([0], MiscalibratedBackend("ion", 0.01, seed=1)).run().block_for_results()
    assert data.analysis_results("d_theta", dataframe=True).value.iloc[0].n == pytest.approx(
        0.01 * pi, abs=0.008
    )


@pytest.mark.parametrize(
    ("errors", "status"),
    [
        ({"amplitude": -1}, "dead"),
        ({"amplitude": 0.2}, "out_of_range"),
        ({"amplitude": -0.6}, "out_of_range"),
        ({"detuning": 0.4}, "out_of_range"),
        ({"amplitude_drift": 3e4}, "bad_fit"),
    ],
)
def test_trouble_is_never_a_number(errors, status):
    found = calibrate(MiscalibratedBackend("transmon", **errors, seed=1), [0])
    assert (found[0].status, found[0].amplitude, found[0].detuning) == (status, None, None)
    with pytest.raises(ValueError, match="an estimate for some qubit"):
        CompositePulsePass(errors=found)


def test_noise_is_not_fitted():
    experiment, random = (
        MiscalibrationExperiment([0], MiscalibratedBackend("ion")),
        np.random.default_rng(0),
    )
    for _ in range(5):
        assert not experiment.analyze(
            [{"1": n, "0": 1000 - n} for n in random.integers(0, 1000, 33)]
        )[0].ok


def test_the_frozen_file_loads_and_saves_the_same(tmp_path):
    loaded = Calibration.load(SAMPLE)
    good = QubitCalibration("ok", 0.05, -0.02, 1e-4, 2e-4, 1e-5, 1.1)
    assert loaded == Calibration(
        {0: good, 1: QubitCalibration("dead", pi_duration=1e-5)},
        "miscalibrated_ion",
        2,
        0.01,
        False,
    )
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == SAMPLE.read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "newer release"),
        ("0.05", "NaN", "amplitude must be finite"),
        ("0.05", "null", "amplitude must be a real"),
        ('"qubit": 1', '"qubit": 0', "listed once"),
        ("status", "state", "'status' is missing"),
    ],
)
def test_broken_files(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(ValueError, match=rf"bad\.json.*{message}"):
        Calibration.load(tmp_path / "bad.json")


def test_the_pass_takes_it_widened():
    calibration = Calibration.load(SAMPLE)
    with pytest.warns(CompensationWarning, match="1: 'dead'"):
        ranges = calibration.with_margin(0.03).error_ranges()
    assert (ranges[0].amplitude, ranges[0].detuning) == pytest.approx((0.0803, 0.0506))
    with pytest.warns(CompensationWarning):
        assert audit(
            compensate(reference.one_gate("x"), device_profile("ion", 2), errors=calibration)
        ).compensated


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        (device_profile("ion", 3), "had 2 qubits and this one has 3"),
        (device_profile("transmon", 2), "π pulse took 1e-05 s"),
        (
            MiscalibratedBackend(device_profile("transmon", 2)),
            "this one is 'miscalibrated_transmon'",
        ),
    ],
)
def test_a_mismatch_is_named(backend, message):
    with pytest.raises(ValueError, match=message):
        compensate(reference.one_gate("x"), backend, errors=Calibration.load(SAMPLE))


@pytest.mark.parametrize("kind", ["rz sx x", "rz r"])
def test_scan_follows_its_prediction(kind):
    backend = MiscalibratedBackend(KINDS[kind][0], 0.03, 0.02, seed=1)
    scan = robustness_scan(backend, 1)
    assert any(p.injected for p in scan.points) == (kind == "rz r")
    for p in scan.points:
        assert p.measured == pytest.approx(
            scan.predicted(*dataclasses.astuple(p)[:4]), abs=5 * p.stderr
        )
    bare, composite = (
        max(p.measured for p in scan.points if p.variant == v and not p.injected)
        for v in ("bare", "composite")
    )
    assert composite < 0.02 < 0.9 < bare


def test_scan_cannot_inject_with_fixed_angles():
    with pytest.raises(ValueError, match="free angle"):
        robustness_scan(MiscalibratedBackend("ion"), injected=[0.1])


def test_rb_runs_the_intended_pulses(monkeypatch):
    backend = MiscalibratedBackend("transmon", seed=1)
    sent, run = [], backend.run
    monkeypatch.setattr(
        backend, "run", lambda circuits, **o: sent.extend(circuits) or run(circuits, **o)
    )
    compare_rb(backend, 2, lengths=[2, 5, 9, 20], num_samples=2, shots=100)
    CompositeRB([2], [20], backend, 1, seed=0).run(
        backend_run=True, analysis=None
    ).block_for_results()
    bare, *composite = sent[7], sent[15], sent[16]
    assert not reference.is_compensated(bare, equal=True)
    assert reference.pulse_count(composite[0]) >= 5 * reference.pulse_count(bare) > 50
    for circuit in composite:
        assert reference.is_compensated(circuit, equal=True)
        assert {run.qubit for run in audit(circuit)} == {2}


def test_rb_without_a_seed_plays_the_same_cliffords_twice(monkeypatch):
    backend = MiscalibratedBackend("transmon", seed=1)
    sent, run = [], backend.run
    monkeypatch.setattr(
        backend, "run", lambda circuits, **o: sent.extend(circuits) or run(circuits, **o)
    )
    compare_rb(backend, lengths=[2, 5, 9, 20], num_samples=2, seed=None, sequence="bare")
    assert len(sent) == 16
    assert sent[:8] == sent[8:]


def test_scan_refuses_the_calibration_of_another_backend():
    other = MiscalibratedBackend("ion")
    other.name = "other"
    found = calibrate(MiscalibratedBackend("ion", 0.03, seed=1))
    with pytest.raises(ValueError, match="this one is 'other'"):
        robustness_scan(other, calibration=found, errors=found)
