"""The quasi-classical route against quadrature and matrix exponentials."""

from math import pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import logm

from qiskit_composite import PulseModel, PulseSequence, analyze, get_sequence, sequence_from_walk
from qiskit_composite.physics import (
    error_curve,
    error_vectors,
    lab_phases,
    mixed_area,
    signed_area,
    toggling_axes,
    toggling_phases,
    vector_area,
    walk,
)
from tests import reference

KNILL = [pi / 6, 0, pi / 2, 0, pi / 6]
angles = st.floats(-7, 7).map(lambda x: round(x, 9))  # SciPy's logm fails on denormal numbers.
sequences = st.lists(st.tuples(angles, angles), min_size=1, max_size=5).map(PulseSequence)


def pi_pulses(phases):
    return PulseSequence([(pi, phase) for phase in phases])


def error_rotation(sequence, amplitude, detuning, **model):
    error = reference.unitary(sequence).conj().T @ reference.unitary(
        sequence, amplitude, detuning, **model
    )
    return np.array(
        [(1j * np.trace(p @ logm(error))).real for p in (reference.X, reference.Y, reference.Z)]
    )


def test_toggling_phases_are_the_papers():
    expected = [pi / 6, pi / 3, 5 * pi / 6, -2 * pi / 3, -pi / 2]
    np.testing.assert_allclose(
        np.exp(1j * toggling_phases(KNILL)), np.exp(1j * np.array(expected)), atol=1e-12
    )


@given(st.lists(angles, min_size=1, max_size=9))
def test_toggling_phases_match_the_rotating_frame_and_invert(phases):
    x, y, _ = toggling_axes(pi_pulses(phases)).T
    np.testing.assert_allclose(x + 1j * y, np.exp(1j * toggling_phases(phases)), atol=1e-10)
    np.testing.assert_allclose(lab_phases(toggling_phases(phases)), phases, atol=1e-10)


@pytest.mark.parametrize("error", ["amplitude", "detuning"])
def test_closed_forms_match_quadrature(error):
    sequence = PulseSequence([(0.7, 0.2), (-2.5, 1.0), (4.0, -2.0)])
    points, frame, steps = [np.zeros(3)], np.eye(3), 2000
    for p in sequence:
        half = reference.bloch_rotation(reference.pulse(p.angle / steps / 2, p.phase))
        drive = p.angle * np.array([np.cos(p.phase), np.sin(p.phase), 0])
        field = drive if error == "amplitude" else np.array([0, 0, abs(p.angle)])
        for _ in range(steps):
            points.append(points[-1] + (half @ frame).T @ field / steps)
            frame = half @ half @ frame
    points = np.array(points)
    np.testing.assert_allclose(
        error_curve(sequence, error, samples=10)[1], points[::200], atol=1e-5
    )
    np.testing.assert_allclose(
        error_vectors(sequence, error), np.diff(points[::steps], axis=0), atol=1e-5
    )
    np.testing.assert_allclose(
        vector_area(sequence, error), np.cross(points[:-1], points[1:]).sum(0) / 2, atol=1e-5
    )


@given(sequences)
def test_error_rotation_is_p_minus_area(sequence):
    """The paper prints the second Magnus term with a plus sign."""
    e, d = 1e-5, -2e-5
    forward, backward = error_rotation(sequence, e, d), error_rotation(sequence, -e, -d)
    first = e * error_vectors(sequence, "amplitude").sum(0) + d * error_vectors(
        sequence, "detuning"
    ).sum(0)
    area = e * e * vector_area(sequence, "amplitude") + d * d * vector_area(sequence, "detuning")
    np.testing.assert_allclose((forward - backward) / 2, first, atol=1e-10)
    np.testing.assert_allclose(
        (forward + backward) / 2, -area - e * d * mixed_area(sequence), atol=1e-13
    )


def test_curves_follow_the_pulse_model_and_drift():
    sequence, envelope, drift = (
        PulseSequence([(1.0, 0.2), (pi, 1.0)]),
        (1, 3, 0, 2),
        np.array([1, -2]),
    )
    model = PulseModel(durations="equal", envelope=envelope)
    measured = error_rotation(sequence, 0, 1e-8 * drift, equal=True, envelope=envelope) / 1e-8
    np.testing.assert_allclose(
        error_vectors(sequence, "detuning", model=model, drift=drift).sum(0), measured, atol=1e-5
    )


@pytest.mark.parametrize(
    ("phases", "error", "area"),
    [
        ([0, 2 * pi / 3, 0], "amplitude", (0, 0, -4.27366)),
        ([0, pi / 3, 0], "detuning", (-1.5708, 2.7207, 1.73205)),
        (KNILL, "amplitude", (0, 0, 14.14327)),
        (KNILL, "detuning", (0, 0, -2.26795)),
    ],
)
def test_reference_areas(phases, error, area):
    np.testing.assert_allclose(vector_area(pi_pulses(phases), error), area, atol=1e-4)


@given(st.lists(angles, min_size=1, max_size=7))
def test_planar_walks_are_the_error_vectors(phases):
    sequence = pi_pulses(phases)
    for error, length in (("amplitude", pi), ("detuning", 2)):
        x, y, z = error_vectors(sequence, error).T
        np.testing.assert_allclose(length * walk(sequence, error), x + 1j * y, atol=1e-9)
        np.testing.assert_allclose(z, 0, atol=1e-9)
        assert length**2 * signed_area(walk(sequence, error)) == pytest.approx(
            vector_area(sequence, error)[2], abs=1e-8
        )


def test_planar_detuning_rule_misses_the_arcs():
    sequence = pi_pulses([0, pi / 3, 0])
    in_plane = -error_vectors(sequence, "amplitude").sum(0)[:2] / 2
    assert np.linalg.norm(in_plane) > 3
    np.testing.assert_allclose(vector_area(sequence, "detuning")[:2], in_plane, atol=1e-12)


def test_detuning_is_the_z_component_of_the_field():
    """The paper lists it first, which would put it along the drive."""
    np.testing.assert_allclose(
        error_vectors(PulseSequence([(1e-6, 0)]), "detuning") / 1e-6, [[0, 0, 1]], atol=1e-6
    )


@pytest.mark.parametrize(("error", "at"), [("amplitude", (1, 0)), ("detuning", (0, 1))])
def test_a_drawn_triangle_becomes_a_robust_x_gate(error, at):
    sequence = sequence_from_walk([0, 2 * pi / 3, -2 * pi / 3], error)
    assert reference.is_rx(sequence, pi)
    assert reference.infidelity(sequence, *np.multiply(at, 1e-3)) < 1e-11


def test_a_walk_in_space_gives_back_its_sequence():
    sequence = get_sequence("scrofulous", 1.0)
    rebuilt = sequence_from_walk(error_vectors(sequence, "amplitude"))
    assert reference.is_rx(rebuilt, 1.0)
    assert analyze(rebuilt).orders == (1, 0)
    with pytest.raises(ValueError, match="step 1"):
        sequence_from_walk([[0, 0, 1]])


def test_walk_needs_pi_pulses():
    with pytest.raises(ValueError, match="only π pulses"):
        walk(get_sequence("spin_echo"), "amplitude")
