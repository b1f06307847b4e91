from math import pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_composite import PulseModel, PulseSequence
from qiskit_composite.physics import su2
from qiskit_composite.sequences import closed_forms
from qiskit_composite.sequences.selection import break_even, offers
from tests import reference

SQUARE, EQUAL = PulseModel(), PulseModel(durations="equal")
tilts = st.floats(0, pi) | st.sampled_from([0, 1e-9, pi - 1e-9, pi])


def first(batch):
    return PulseSequence(zip(batch[0][0], batch[1][0], strict=True)).as_rx()


def cancels(sequence, **model):
    return tuple(
        reference.infidelity(sequence, *at, **model) < 1e-17 for at in ((1e-5, 0), (0, 1e-5))
    )


@given(
    tilts,
    st.floats(-pi, pi),
    st.integers(0, 3),
    st.booleans(),
    st.sampled_from([(1,), (1, 2, 2, 1)]),
)
def test_every_seven_pulse_member_closes_both_curves(tilt, gamma, branch, equal, envelope):
    model = PulseModel(durations="equal" if equal else "proportional", envelope=envelope)
    sequence = first(closed_forms.seven_pulse(np.array([tilt]), model, gamma, branch))
    assert reference.is_rx(sequence, tilt)
    assert cancels(sequence, equal=equal, envelope=envelope) == (True, True)


@given(tilts)
def test_shorter_families(tilt):
    at = np.array([tilt])
    for batch, wanted in [
        (closed_forms.triangle(at), [0]),
        (closed_forms.four_amplitude(at), [0]),
        (closed_forms.five_detuning(at, SQUARE), [1]),
        (closed_forms.five_pulse(at), [0, 1]),
    ]:
        assert reference.is_rx(first(batch), tilt)
        assert all(cancels(first(batch))[k] for k in wanted)
    assert first(closed_forms.five_pulse(at)).area <= 5 * pi + 1e-9


@given(
    st.floats(0, 3.1),
    st.floats(-pi, pi),
    st.sampled_from([SQUARE, EQUAL, PulseModel(None, "equal", "gaussian")]),
)
def test_gamma_sets_the_final_z_rotation(tilt, z, model):
    at = np.array([tilt])
    gamma = closed_forms.gamma_for_z(at, np.array([z]), model, 0.0, 1)
    found = su2.euler(closed_forms.net_rotation(*closed_forms.seven_pulse(at, model, gamma, 1)))[2]
    assert abs(su2.wrap(found - z)) < 1e-11


@pytest.mark.parametrize(
    ("theta", "one_rate", "equal"),
    [(0.3, 1.1e-6, 5.2e-5), (1.0, 2.1e-6, 3.6e-5), (pi / 2, 7.6e-6, 2.1e-5), (2.5, 2.8e-5, 2.8e-5)],
)
def test_selection_finds_a_good_branch(theta, one_rate, equal):
    for model, known in ((SQUARE, one_rate), (EQUAL, equal)):
        (offer,) = (o for o in offers(model, None) if o.name == "seven_pulse")
        assert (
            reference.worst(first(offer.build(np.array([theta]), None)), equal=model is EQUAL)
            < 1.1 * known
        )


def test_splitting_pi_restores_one_rate_phases_on_gaussian_pulses():
    sequence = first(closed_forms.seven_pulse(np.array([pi / 2]), SQUARE, pi, 2))
    gaussian = {"equal": True, "envelope": PulseModel(envelope="gaussian").weights}
    assert cancels(sequence, **gaussian) == (True, False)
    assert cancels(PulseModel(split_pi=True).played(sequence), **gaussian) == (True, True)


def test_break_even_is_where_two_more_pulses_pay():
    amplitude, _ = break_even(SQUARE, lambda angles: 1e-4 + 0 * angles)
    assert (pi * amplitude / 2) ** 2 == pytest.approx(2e-4, rel=0.05)
    assert break_even(SQUARE, lambda angles: 0.5 + 0 * angles) == (None, None)
