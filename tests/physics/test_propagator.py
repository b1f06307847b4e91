from math import inf, nan, pi

import numpy as np
import pytest

from qiskit_composite import (
    ErrorRange,
    Pulse,
    PulseModel,
    PulseSequence,
    get_sequence,
    infidelity,
    propagator,
)
from qiskit_composite.physics import magnus_terms
from tests import reference

SEQUENCE = PulseSequence([(1.0, 0.3), (-2.0, 1.1), (pi, -2.0), (1.0, 0.0)], z_after=0.4)


def test_propagator_matches_matrix_exponentials():
    np.testing.assert_allclose(
        propagator(SEQUENCE, 0.1, -0.2), reference.unitary(SEQUENCE, 0.1, -0.2), atol=1e-13
    )
    shaped = propagator(
        SEQUENCE, 0.1, -0.2, model=PulseModel(durations="equal", envelope=[1, 4, 2])
    )
    np.testing.assert_allclose(
        shaped, reference.unitary(SEQUENCE, 0.1, -0.2, equal=True, envelope=[1, 4, 2]), atol=1e-13
    )


def test_infidelity_broadcasts_across_chunks():
    amplitude, detuning = np.linspace(-0.1, 0.1, 150)[:, None], np.linspace(-0.1, 0.2, 140)
    found = infidelity(SEQUENCE, amplitude, detuning)
    assert found.shape == (150, 140)
    for i, j in [(0, 0), (77, 3), (149, 139)]:
        assert found[i, j] == pytest.approx(
            reference.infidelity(SEQUENCE, amplitude[i, 0], detuning[j])
        )
    assert isinstance(infidelity(SEQUENCE, 0.1, 0), float)


def test_errors_may_differ_from_pulse_to_pulse():
    drifts = np.random.default_rng(0).uniform(-0.1, 0.1, (3, 4))
    expected = [reference.infidelity(SEQUENCE, row, 0.02) for row in drifts]
    np.testing.assert_allclose(infidelity(SEQUENCE, drifts, 0.02, per_pulse=True), expected)
    with pytest.raises(ValueError, match="one entry per pulse"):
        infidelity(SEQUENCE, [0.1, 0.2], 0, per_pulse=True)


def test_tiny_infidelities_are_resolved():
    assert infidelity(get_sequence("bare"), 1e-10, 0) / (pi / 2 * 1e-10) ** 2 == pytest.approx(
        1, rel=1e-4
    )


def test_magnus_terms_sum_to_the_error_rotation():
    x, y, z = magnus_terms(SEQUENCE, 0.02, -0.03, 10).sum(0)
    error = reference.expm(-0.5j * (x * reference.X + y * reference.Y + z * reference.Z))
    np.testing.assert_allclose(
        reference.unitary(SEQUENCE) @ error, reference.unitary(SEQUENCE, 0.02, -0.03), atol=1e-12
    )


@pytest.mark.parametrize(
    "pulses", [[(1, 0.2), (2, 1.5)], [(pi, 1.0)], [(pi, 0), (pi, 1)], [(-1, 0)]]
)
def test_as_rx_keeps_the_robustness(pulses):
    given = PulseSequence(pulses)
    aligned = given.as_rx()
    assert reference.is_rx(aligned, aligned.theta)
    assert reference.infidelity(aligned, 0.03, 0.02) == pytest.approx(
        reference.infidelity(given, 0.03, 0.02)
    )


def test_hertz_become_a_fraction_of_the_rabi_rate():
    assert ErrorRange(detuning_hz=1e3).resolved(10e-6).detuning == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Pulse(nan, 0), "angle must be finite, got nan"),
        (lambda: Pulse(1, inf), "phase must be finite, got inf"),
        (lambda: Pulse(1j, 0), "angle must be a real number, got 1j"),
        (lambda: Pulse(np.complex64(1), 0), "angle must be a real number"),
        (lambda: Pulse("1", 0), "angle must be a real number"),
        (lambda: PulseSequence([]), "at least one pulse"),
        (lambda: PulseSequence([1.0]), "pairs, got 1.0"),
        (lambda: PulseSequence(iter(lambda: (1, 0), None)), "at most 10000"),
        (lambda: PulseSequence([(1, 1)]).theta, "as_rx"),
        (lambda: infidelity("knill", 0, 0), r"try get_sequence\('knill'\)"),
        (lambda: infidelity(SEQUENCE, [nan], 0), "amplitude must be finite"),
        (lambda: infidelity(SEQUENCE, np.zeros((10**4, 1)), np.zeros(10**4)), "at most 50,000,000"),
        (lambda: ErrorRange(5), "5% is 0.05"),
        (lambda: ErrorRange(0, 0.1, detuning_hz=5), "not both"),
        (lambda: ErrorRange(detuning_hz=5).grid(), "duration of the π pulse"),
        (lambda: PulseModel(envelope="gauss"), "Did you mean 'gaussian'"),
        (lambda: PulseModel(envelope=[0, 0]), "positive sum"),
        (lambda: PulseModel().played(PulseSequence([(1e18, 0)])), "at most 10000"),
        (lambda: infidelity(SEQUENCE, model=PulseModel([pi])), "model's angles"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_shifting_turns_the_axis():
    shifted = get_sequence("knill").shifted(0.7)
    assert reference.distance(reference.pulse(pi, 0.7), reference.unitary(shifted)) < 1e-25
