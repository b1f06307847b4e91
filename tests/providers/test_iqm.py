from math import pi

import pytest
from qiskit import QuantumCircuit, transpile

from qiskit_composite import (
    ErrorRange,
    MiscalibratedBackend,
    audit,
    compensate,
    generate_composite_pass_manager,
)
from tests.providers import payloads
from tests.providers.devices import DEVICES, example
from tests.reference import is_compensated
from transpiler_passes.analysis.schedule import schedule_circuit

iqm = pytest.importorskip("iqm.qiskit_iqm")
STAR, CRYSTAL = DEVICES["iqm_star"], DEVICES["iqm_crystal"]


def measured():
    return example().measure_all(inplace=False)


@pytest.mark.parametrize("stage", ["move_routing", "only_move_routing", "iqm_default_scheduling"])
def test_any_of_its_stages_comes_first(stage):
    manager = generate_composite_pass_manager(1, STAR.backend, scheduling_method=stage)
    assert is_compensated(STAR.played(manager.run(measured())), equal=True)


def test_its_own_transpile_function_and_lists():
    with pytest.warns(UserWarning, match="Scheduling method"):
        results = [iqm.transpile_to_IQM(measured(), STAR.backend, scheduling_method="composite")]
    results += compensate([measured()] * 2, STAR.backend)
    results += transpile([measured()] * 2, STAR.backend, scheduling_method="composite")
    assert all(is_compensated(STAR.played(result), equal=True) for result in results)


def test_a_star_circuit_passes_the_audit_only_once_it_has_its_moves():
    unrouted = iqm.transpile_to_IQM(measured(), STAR.backend, perform_move_routing=False)
    result = compensate(unrouted, STAR.backend)
    assert audit(result, STAR.backend).foreign == ("cz",)
    routed = transpile(
        result, STAR.backend, optimization_level=0, scheduling_method="only_move_routing"
    )
    assert audit(routed, STAR.backend).compensated
    assert is_compensated(STAR.played(routed), equal=True)


def test_a_simulator_of_it_has_its_timing():
    simulator = MiscalibratedBackend(CRYSTAL.backend)
    assert is_compensated(compensate(example(), simulator), equal=True)


@pytest.mark.parametrize("options", [{}, {"fuse": False}], ids=str)
def test_conditional_gates_are_compensated_without_barriers(options):
    class WithFeedForward(iqm.iqm_backend.IQMBackendBase):
        run = None
        _default_options = CRYSTAL.backend._default_options

    plain = CRYSTAL.backend.architecture
    gates = plain.gates | {"cc_prx": plain.gates["prx"]}
    backend = WithFeedForward(plain.model_copy(update={"gates": gates}))
    circuit = QuantumCircuit(1, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.ry(1.0, 0)
    circuit.measure(0, 1)
    manager = generate_composite_pass_manager(2, backend, **options)
    for result in (manager.run(circuit), compensate(circuit, backend, **options)):
        payload = payloads.iqm(result, backend)
        assert payload.size() >= 5
        assert is_compensated(payload, equal=True)


def waiting(written_out):
    """Qubit 0 has to wait for qubit 2."""
    circuit = QuantumCircuit(5)
    circuit.r(pi / 2, 0, 0)
    if written_out:
        circuit.delay(1960, 0, "ns")
    circuit.delay(2000, 2)  # IQM takes a dt for a nanosecond.
    circuit.cz(0, 2)
    circuit.r(pi / 2, 0, 0)
    return circuit


@pytest.mark.parametrize("written_out", [False, True])
def test_a_qubit_waits_after_its_early_gates(written_out):
    backend, circuit = DEVICES["iqm_timed"].backend, waiting(written_out)
    errors, device = (
        ErrorRange(detuning_offset_hz=5e3),
        MiscalibratedBackend(backend, detuning_hz=5e3),
    )
    phase = 2 * pi * 5e3 * (1960e-9 + 80e-9 + 2 * 40e-9 * 2 / pi)
    assert audit(circuit, backend, errors=errors).coherent_error == pytest.approx(
        phase**2 / 4, 0.01
    )
    assert device.density_matrix(circuit, [0]).data[0, 0].real == pytest.approx(phase**2 / 4, 0.01)


def test_its_decoupling_is_in_seconds_and_takes_no_time():
    backend, errors = DEVICES["iqm_timed"].backend, ErrorRange(0.01, detuning_hz=50e3)
    result = compensate(waiting(False), backend, sequence="bare", errors=errors, decoupling="auto")
    written = [i for i in result.data if i.name == "delay" and i.qubits[0] == result.qubits[0]]
    assert {i.operation.unit for i in written} == {"s"}
    device = MiscalibratedBackend(backend, detuning_hz=50e3)
    assert device.density_matrix(result, [0]).data[0, 0].real < 2e-3
    lengths = [schedule_circuit(c, backend.target).duration for c in (result, waiting(False))]
    assert lengths[0] == pytest.approx(lengths[1])


def test_no_delay_is_written_before_a_measurement_which_would_hold_up_others():
    circuit = QuantumCircuit(5, 3)
    circuit.r(pi / 2, 0, [0, 1])
    circuit.measure([0, 1], [0, 1])
    circuit.r(pi / 2, 0, 1)
    circuit.delay(4, 1, "us")
    circuit.r(pi / 2, 0, 1)
    circuit.measure(1, 2)
    result = compensate(circuit, DEVICES["iqm_timed"].backend, decoupling="xy4")
    assert {i.qubits[0] for i in result.data if i.name == "delay"} == {result.qubits[1]}


@pytest.mark.parametrize("options", [{"errors": "typical"}, {"decoupling": "xy4"}], ids=str)
def test_a_star_device_with_durations_gets_no_delay_between_its_moves(options):
    class Metrics:
        """What ``use_metrics=True`` reads."""

        def get_gate_duration(self, name, implementation, locus):
            return {"prx": 40e-9, "measure": 1e-6}.get(name, 400e-9)

        def get_gate_fidelity(self, name, implementation, locus):
            return 0.999

        def get_coherence_times(self, components):
            return dict.fromkeys(components, 4e-5), dict.fromkeys(components, 2e-5)

        def get_qubit_frequency(self, qubit):
            return 4e9

    class Timed(iqm.iqm_backend.IQMBackendBase):
        run = None
        _default_options = STAR.backend._default_options

    backend = Timed(STAR.backend.architecture, metrics=Metrics())
    result = compensate(measured(), backend, **options)
    assert backend.target["r"][0,].duration == 40e-9
    assert "swap" in payloads.iqm(result, backend).count_ops()  # IQM's own validator has passed it.
