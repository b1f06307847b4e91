from math import pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from qiskit_composite import PulseSequence, analyze, get_sequence, infidelity, list_sequences
from qiskit_composite.physics import mixed_area, vector_area, worst_infidelity
from tests import reference

ANY_ANGLE = {
    "bare": (0, 0),
    "theta_family": (2, 0),
    "bb1": (2, 0),
    "sk1": (1, 0),
    "scrofulous": (1, 0),
    "corpse": (0, 1),
    "corpse_in_bb1": (2, 1),
    "corpse_in_sk1": (1, 1),
    "corpse_in_scrofulous": (1, 1),
}


@pytest.mark.parametrize(
    ("name", "theta", "powers", "at_amplitude", "at_detuning"),
    [
        ("bare", pi, (2, 2), 6.1558e-3, 2.4976e-3),
        ("three_amplitude", pi, (4, 2), 2.8479e-5, 9.9424e-3),
        ("three_detuning", pi, (2, 4), 2.4425e-2, 2.0065e-5),
        ("knill", pi, (4, 4), 3.1043e-4, 7.9343e-6),
        ("knill_amplitude", pi, (6, 4), 1.4613e-7, 2.1816e-5),
        ("knill_detuning", pi, (4, 6), 1.1348e-4, 1.3917e-7),
        ("bb1", pi / 2, (6, 2), 2.8797e-8, 1.2291e-3),
    ],
)
def test_reference_values(name, theta, powers, at_amplitude, at_detuning):
    sequence = get_sequence(name, theta)
    analysis = analyze(sequence)
    assert (analysis.amplitude.power, analysis.detuning.power) == powers
    np.testing.assert_allclose(
        infidelity(sequence, [0.05, 0], [0, 0.05]), [at_amplitude, at_detuning], rtol=1e-4
    )


@pytest.mark.parametrize("name", list_sequences())
@pytest.mark.parametrize("theta", [pi, -pi, 3 * pi])
def test_every_sequence_is_an_x_gate(name, theta):
    assert reference.is_rx(get_sequence(name, theta), pi)


@pytest.mark.parametrize("name", ANY_ANGLE)
@given(theta=st.floats(-50, 50))
def test_any_real_angle(name, theta):
    assert reference.is_rx(get_sequence(name, theta), theta)


@pytest.mark.parametrize(("name", "orders"), ANY_ANGLE.items())
@pytest.mark.parametrize("theta", [0.3, -2.0, 7.0])
def test_measured_orders(name, orders, theta):
    sequence = get_sequence(name, theta)
    for order, direction in zip(orders, np.eye(2), strict=True):
        small, large = (reference.infidelity(sequence, *direction * x) for x in (1e-3, 2e-3))
        # CORPSE nearly cancels the next order too, so more than the promise may show.
        assert np.log2(large / small) > 2 * order + 1.9


@pytest.mark.parametrize(
    ("name", "error", "bracket", "magic", "other_area"),
    [
        ("knill_amplitude", "amplitude", (1.5, 2.5), 2.0186, 3.4641),
        ("knill_detuning", "detuning", (0.5, 1.5), 1.1230, 8.54733),
    ],
)
def test_magic_angles_are_roots_of_the_area(name, error, bracket, magic, other_area):
    root = brentq(lambda alpha: vector_area(get_sequence("knill", alpha=alpha), error)[2], *bracket)
    assert root == pytest.approx(magic, abs=1e-4)
    np.testing.assert_allclose(
        get_sequence("knill", alpha=root).phases, get_sequence(name).phases, atol=1e-9
    )
    other = "detuning" if error == "amplitude" else "amplitude"
    np.testing.assert_allclose(
        vector_area(get_sequence(name), other), [0, 0, other_area], atol=1e-4
    )


def test_the_printed_phases_are_not_x_gates():
    knill = PulseSequence([(pi, p) for p in (pi / 6, 0, pi / 2, 0, pi / 6)])
    echo = PulseSequence([(pi / 2, 0), (pi, pi / 2), (pi / 2, 0)])
    for printed, axis in ((knill, 5 * pi / 6), (echo, pi / 2)):
        assert reference.distance(reference.pulse(pi, axis), reference.unitary(printed)) < 1e-25


@pytest.mark.parametrize(
    ("alpha", "worst", "mixed"),
    [(pi, 5.10e-5, False), (0, 3.10e-4, False), (2.0186, 3.67e-4, True), (1.1230, 6.18e-4, True)],
)
def test_the_mixed_term_spoils_the_magic_angles(alpha, worst, mixed):
    sequence = get_sequence("knill", alpha=alpha)
    assert worst_infidelity(sequence) == pytest.approx(worst, rel=2e-3)
    assert (np.linalg.norm(mixed_area(sequence)) > 1) == mixed


@pytest.mark.parametrize("alpha", [0.4, -1.0, 2.5])
def test_theta_family_ends_at_phase_zero(alpha):
    """The paper's γ vector lacks that fifth entry."""
    sequence = get_sequence("theta_family", 1.0, alpha=alpha)
    assert sequence.pulses[-1].phase == 0
    assert reference.is_rx(sequence, 1.0)
    assert reference.infidelity(sequence, 1e-3, 0) < 1e-9


@pytest.mark.parametrize(
    "name", [name for name in ANY_ANGLE if name not in ("bare", "theta_family")]
)
@pytest.mark.parametrize("theta", [pi / 4, pi / 2, pi])
def test_against_open_controls(name, theta):
    controls = pytest.importorskip("qctrlopencontrols")
    control = getattr(controls, f"new_{name}_control")(theta, 1.0)
    theirs = PulseSequence(zip(control.durations, control.azimuthal_angles, strict=True))
    ours = get_sequence(name, theta)
    # Their SCROFULOUS angles are rounded to a tenth of a degree.
    tolerance = 3e-3 if "scrofulous" in name else 1e-12
    assert ours.area == pytest.approx(theirs.area, abs=tolerance)
    if name == "bb1":  # The paper puts the correction first, and joins no pulses.
        assert reference.infidelity(ours, 0.05, 0) == pytest.approx(
            reference.infidelity(theirs, 0.05, 0)
        )
    else:
        np.testing.assert_allclose(ours.angles, theirs.angles, atol=tolerance)
        np.testing.assert_allclose(
            np.exp(1j * ours.phases), np.exp(1j * theirs.phases), atol=tolerance
        )


def test_names_ignore_case_and_hyphens():
    assert get_sequence("CORPSE-in-BB1") == get_sequence("corpse_in_bb1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "knil"}, "Did you mean 'knill'"),
        ({"name": "knill", "theta": 1.0}, r"knill cannot make Rx\(1.0\)"),
        ({"name": "theta_family", "theta": 3, "alpha": 1.5}, "theta must be at most"),
        ({"name": "bb1", "alpha": 1}, "alpha is only for"),
        ({"name": "bb1", "theta": float("nan")}, "theta must be finite"),
        ({"name": "bb1", "theta": 1j}, "theta must be a real number"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        get_sequence(**arguments)
