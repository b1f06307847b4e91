"""Calibrations and counts of formats 1 and 2, in which the neighbours were pulsed.

The samples hold the plans and counts of those formats' own circuits, for qubits 1 and 2 of DEVICE.
Format 2 had qubit 0 as a spectator.
"""

import json
from functools import cache
from pathlib import Path

import pytest
from qiskit_experiments.framework import ExperimentData

from qiskit_composite import Calibration, CompensationWarning, MiscalibratedBackend, device_profile
from qiskit_composite.experiments import MiscalibrationExperiment, RobustnessScan
from qiskit_composite.experiments.calibration import QubitCalibration

HERTZ, RABI_HZ = [0, -8e3, 15e3], 1 / 64e-9
ZZ = {(0, 1): -90e3, (1, 2): -60e3}
DEVICE = MiscalibratedBackend(device_profile("transmon", 3), 0.02, detuning_hz=HERTZ, zz_hz=ZZ)


def sample(version):
    path = Path(__file__).parents[1] / "samples" / f"calibration-counts-v{version}.json"
    return json.loads(path.read_text())


@cache
def analysed(version):
    experiment = MiscalibrationExperiment([1, 2], DEVICE, spectators=[0] * (version - 1))
    return experiment.analyze(sample(version)["counts"])


def centres(calibration, field, backend=DEVICE, **options):
    ranges = calibration.error_ranges(backend, signed=True, **options)
    return [getattr(each, field) * RABI_HZ for each in ranges.values()]


@pytest.mark.parametrize(("version", "held"), [(1, [22e3, 45e3]), (2, [67e3, 45e3])])
def test_earlier_counts_give_the_frequency_with_the_neighbours_at_rest(version, held):
    found = analysed(version)
    assert [entry.detuning_hz for entry in found.values()] == pytest.approx(held, abs=6e3)
    assert centres(found, "detuning_offset") == pytest.approx(HERTZ[1:], abs=6e3)
    assert (found[1].half_pi_amplitude is None) == (version == 1)


@pytest.mark.parametrize("version", [1, 2])
def test_earlier_experiment_data(version):
    saved, data = sample(version), ExperimentData()
    data.metadata.update(saved["metadata"])
    data.add_data([{"counts": c, "metadata": {"probe": k}} for k, c in enumerate(saved["counts"])])
    analysis = MiscalibrationExperiment([1], DEVICE).analysis
    (found,) = analysis.run(data).block_for_results().analysis_results(dataframe=True).value
    expected = analysed(version)
    assert found.pulsed_neighbours == expected.pulsed_neighbours
    assert found[1].detuning == pytest.approx(expected[1].detuning)


@pytest.mark.parametrize("options", [{}, {"backend": DEVICE.target, "zz_hz": ZZ}])
def test_a_file_of_version_2_is_converted_also_after_saving(tmp_path, options):
    old = analysed(2).to_dict() | {"version": 2}
    del old["pulsed_neighbours"]
    (path := tmp_path / "old.json").write_text(json.dumps(old))
    Calibration.load(path).save(path)
    found = centres(Calibration.load(path), "idle_offset", **options)
    assert found == pytest.approx(HERTZ[1:], abs=2.5e3)  # A flipped neighbour decays.


@pytest.mark.parametrize("backend", [None, DEVICE.target])
def test_without_the_zz_there_is_a_warning(backend):
    with pytest.warns(CompensationWarning, match=r"qubits \[1, 2\].*zz_hz="):
        found = centres(analysed(2), "idle_offset", backend)
    assert found == pytest.approx([entry.idle_detuning_hz for entry in analysed(2).values()])


def lone(**fields):
    entry = QubitCalibration("ok", 0.0, 0.0, 0.0, 0.0, 32e-9)
    return Calibration({2: entry}, DEVICE.name, 3, 0.0, **fields)


def test_a_neighbour_that_may_have_been_flipped_widens_the_range():
    with pytest.warns(CompensationWarning, match="both cases"):
        found = lone(pulsed_neighbours=None).error_ranges(DEVICE, signed=True)[2]
    ends = [(found.detuning_offset + sign * found.detuning) * RABI_HZ for sign in (-1, 1)]
    assert ends == pytest.approx([-30e3, 0], abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_what_is_certain_gives_no_warning():
    assert centres(lone(), "detuning_offset", None) == [0]
    assert centres(lone(pulsed_neighbours=[2]), "detuning_offset", DEVICE.target) == [0]
    flipped = lone(pulsed_neighbours=None, idle_detuning=False)
    assert centres(flipped, "detuning_offset") == pytest.approx([-30e3])
    assert centres(flipped, "detuning_offset", MiscalibratedBackend(DEVICE.target)) == [0]


def test_new_counts_cannot_be_taken_for_those_with_flipped_neighbours():
    experiment = MiscalibrationExperiment([1, 2], DEVICE, 4, longest_delay=0)
    counts = DEVICE.run(experiment.native_circuits(), seed_simulator=1).result().get_counts()
    assert len(counts) == 2 * 17 + 1
    assert experiment.analyze(counts).pulsed_neighbours == ()
    assert experiment.analyze(counts[:-1]).pulsed_neighbours == (1, 2)


def test_a_scan_predicts_with_the_neighbours_at_rest():
    scan = RobustnessScan(DEVICE, 2, pairs=[1], sequence="bare")
    scan.analyze([{"0": 10}] * 4, lone(pulsed_neighbours=[1, 2]))
    assert scan.errors.detuning_hz == pytest.approx(-30e3)
