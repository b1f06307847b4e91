from math import exp, pi

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from qiskit_composite import PulseSequence, analyze, get_sequence
from qiskit_composite.physics import (
    bloch_path,
    bloch_series,
    bloch_vector,
    truncation_bound,
    vector_area,
)
from tests import reference

SEQUENCE = PulseSequence([(1.0, 0.3), (-2.0, 1.1), (pi, -2.0)], z_after=0.4)
DRIFT = [0.02, 0.05, -0.04], [0.03, 0.0, -0.06]
SPIN_ECHO_AS_PRINTED = PulseSequence([(pi / 2, 0), (pi, pi / 2), (pi / 2, 0)])


@pytest.mark.parametrize("errors", [(0.05, -0.03), DRIFT])
@pytest.mark.parametrize("order", [0, 1, 2, 5, 8])
def test_series_converges_within_its_bound(order, errors):
    exact = reference.bloch_rotation(
        reference.unitary(SEQUENCE).conj().T @ reference.unitary(SEQUENCE, *errors)
    )
    left = np.linalg.norm(bloch_series(SEQUENCE, *errors, order).sum(0) - exact, 2)
    assert left <= truncation_bound(SEQUENCE, *errors, order) < 0.5**order


def test_bound_is_reached_by_a_bare_pulse():
    bare = get_sequence("bare")
    assert np.linalg.norm(bloch_series(bare, 0.1, 0, 4)[4], 2) == pytest.approx(
        truncation_bound(bare, 0.1, 0, 3)
    )


def test_second_order_term_is_r_cross_area():
    knill, r = get_sequence("knill"), np.array([0.6, 0, 0.8])
    np.testing.assert_allclose(
        bloch_series(knill, 1, 0)[2] @ r, np.cross(r, vector_area(knill, "amplitude")), atol=1e-10
    )


def test_bloch_vector_with_drift_matches_the_unitary():
    expected = reference.bloch_rotation(reference.unitary(SEQUENCE, *DRIFT)) @ [0, 0.6, 0.8]
    np.testing.assert_allclose(bloch_vector(SEQUENCE, [0, 0.6, 0.8], *DRIFT), expected, atol=1e-12)


def test_relaxation_matches_an_ode():
    def change(_, r):
        return np.cross([1.1, 0, 0.2], r) - [r[0] / 4, r[1] / 4, (r[2] - 1) / 5]

    expected = solve_ivp(change, (0, 2), [1, 0, 0], rtol=1e-11, atol=1e-12).y[:, -1]
    found = bloch_vector(get_sequence("bare", 2.0), [1, 0, 0], 0.1, 0.2, t1=5, t2=4)
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert bloch_vector(get_sequence("bare"), [1, 0, 0], t2=4)[0] == pytest.approx(exp(-pi / 4))
    with pytest.raises(ValueError, match="t2 must be at most"):
        bloch_vector(SEQUENCE, t1=1, t2=3)


def test_nothing_moves_in_the_toggling_frame_without_errors():
    _, path = bloch_path(SEQUENCE, [0.6, 0, 0.8], frame="toggling")
    np.testing.assert_allclose(path - [0.6, 0, 0.8], 0, atol=1e-12)


def test_spin_echo_protects_z_and_x():
    analysis = analyze(SPIN_ECHO_AS_PRINTED)
    assert analysis.orders == (0, 0)
    np.testing.assert_allclose(analysis.amplitude.protected_axis, [0, 0, 1], atol=1e-12)
    np.testing.assert_allclose(analysis.detuning.protected_axis, [1, 0, 0], atol=1e-12)
    ideal, wrong = (
        reference.bloch_rotation(reference.unitary(SPIN_ECHO_AS_PRINTED, e)) for e in (0, 1e-4)
    )
    moved = np.linalg.norm(wrong - ideal, axis=0)
    assert moved[2] < 1e-7 < 1e-4 < moved[0]


@pytest.mark.parametrize("name", ["bare", "knill", "bb1", "knill_detuning", "corpse"])
def test_leading_coefficients_predict_the_infidelity(name):
    sequence = get_sequence(name)
    analysis = analyze(sequence)
    for rule, at in ((analysis.amplitude, (1e-4, 0)), (analysis.detuning, (0, 1e-4))):
        assert rule.coefficient * 1e-4**rule.power / reference.infidelity(
            sequence, *at
        ) == pytest.approx(1, rel=0.02)
