"""The idle frequency, on devices with neighbours and with rules for their delays."""

import pytest
from qiskit import transpile
from qiskit.providers.fake_provider import GenericBackendV2

from qiskit_composite import MiscalibratedBackend, calibrate, device_profile
from qiskit_composite.experiments import MiscalibrationExperiment
from qiskit_composite.experiments.neighbours import colours, neighbours_of
from tests.experiments.devices import calibrated_with_jumps

LINE = device_profile("transmon", 3)


def test_a_shift_caused_by_the_drive_is_not_seen_when_idle():
    backend = MiscalibratedBackend("ion", 0.05, 0.02, idle_detuning=False, seed=1)
    found = calibrate(backend, [1], longest=16)[1]
    assert found.detuning_hz == pytest.approx(1000, abs=150)
    assert found.idle_detuning_hz == pytest.approx(0, abs=0.05)
    assert found.detuning_scatter == found.idle_detuning_scatter == 0


@pytest.mark.parametrize("qubits", [[2, 1, 0], [1]])
def test_zz_shifts_neither_frequency(qubits):
    hertz = [15e3, -8e3, 2e3]
    backend = MiscalibratedBackend(LINE, 0.02, detuning_hz=hertz, zz_hz=70e3, seed=1)
    found = calibrate(backend, qubits, longest=64)
    assert list(found) == qubits
    for qubit, entry in found.items():  # Each neighbour that was pulsed would take off 35 kHz.
        assert entry.idle_detuning_hz == pytest.approx(hertz[qubit], abs=400)
        assert entry.detuning_hz == pytest.approx(hertz[qubit], abs=15e3)


def test_an_experiment_keeps_to_its_own_qubits():
    experiment = MiscalibrationExperiment([1], MiscalibratedBackend(LINE), 4, spectators=[0])
    used = {
        (item.name, circuit.find_bit(item.qubits[0]).index)
        for circuit in experiment.native_circuits()
        for item in circuit.data
        if item.name != "barrier"
    }
    assert {qubit for _, qubit in used} == {1}
    assert ("delay", 1) in used


def test_charge_parity_is_measured_and_covered():
    found = calibrated_with_jumps("transmon", 9e3, 4e3, longest=4)
    assert found[0].idle_detuning_hz == pytest.approx(9e3, abs=400)
    assert found[0].detuning_scatter_hz == pytest.approx(4e3, rel=0.15)
    assert 1 < found.error_ranges(signed=True)[0].idle_range / 64e-9 / (3**0.5 * 4e3) < 2


@pytest.mark.parametrize("options", [{"longest_delay": 0}, {"idle_detuning": False}])
def test_the_idle_frequency_can_be_left_out(options):
    found = calibrate(MiscalibratedBackend("ion", 0, 0.02, seed=1), [0], longest=4, **options)
    assert found[0].ok
    assert found[0].idle_detuning is found.error_ranges(signed=True)[0].idle_offset is None


def test_delays_keep_to_the_targets_rules():
    target = device_profile("transmon", 2)
    target.granularity, target.min_length = 8, 64
    target.pulse_alignment, target.acquire_alignment = 16, 32
    experiment = MiscalibrationExperiment(None, MiscalibratedBackend(target), 4, longest_delay=2e-5)
    circuits = experiment.native_circuits()
    lengths = {i.operation.duration for c in circuits for i in c.data if i.name == "delay"}
    assert all(length % 32 == 0 for length in lengths)
    assert (min(lengths), max(lengths)) == (64, 20_000)
    scheduled = transpile(
        circuits[-1], target=target, optimization_level=0, scheduling_method="alap"
    )
    assert scheduled.count_ops()["sx"] == 2


def test_neighbours_take_turns_unless_all_are_coupled():
    def turns(backend):
        return colours(neighbours_of(backend, range(backend.num_qubits)))

    assert set(turns(MiscalibratedBackend("ion")).values()) == {0}
    assert len(set(turns(MiscalibratedBackend("ion", zz_hz=5)).values())) == 5
    assert len(set(turns(MiscalibratedBackend("transmon")).values())) == 2
    ring = [[k, (k + 1) % 5] for k in range(5)]
    found = turns(GenericBackendV2(5, coupling_map=ring, seed=0))
    assert all(found[a] != found[b] for a, b in ring)
