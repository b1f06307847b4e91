"""The prediction for a finished circuit, from its pulses and delays alone.

A *leg* is all that a qubit does between two other instructions, such as a decoupled wait and the
run after it. Each leg is multiplied out exactly, and so needs no record of how it was made. Only an
aimed circuit does: its gates are wrong on purpose, so it carries what each leg is meant to do.
"""

from __future__ import annotations

import base64
from collections.abc import Mapping

import numpy as np

from qiskit_composite.physics import su2
from qiskit_composite.sequences.aiming import ControlErrors
from qiskit_composite.utils.arrays import Complexes, Indices
from transpiler_passes.analysis.indices import SiteIds, Wires, ids
from transpiler_passes.analysis.timeline import Kind
from transpiler_passes.model.correlations import error_entries
from transpiler_passes.model.prediction import CircuitModel, Forecast
from transpiler_passes.model.sources import PARTS

Intent = Mapping[str, str]
"""By wire, the Euler angles of each of its legs, as single-precision numbers in Base64."""


def predict_finished(model: CircuitModel, intent: Intent | None = None) -> Forecast:
    """The error of the circuit as it stands."""
    sites, waits, sources = model.sites, model.waits, model.sources
    order, starts = _legs(model)
    turns = waits.seconds * sources.rabi_rate[waits.wire]
    phases = np.zeros((2, len(sites), 1))
    phases[0, sites.first_of_chain, 0] = turns * waits.feels_phase
    # An intent holds the known phases that are harmless, as their waits may look otherwise now.
    if intent is not None:
        harmless = turns * (waits.in_use & ~waits.feels_phase)
        phases[1, sites.first_of_chain, 0] = harmless * sources.centre.idle_detuning[waits.wire]

    def play_sites(errors: ControlErrors) -> su2.Rotation:
        waited = su2.z_rotation(phases[0] * errors.idle_detuning[sites.wire] + phases[1])
        return su2.then(waited, model.pulses.play(errors))

    def play(errors: ControlErrors) -> su2.Rotation:
        return _by_leg(play_sites(errors), order, starts)

    meant = _by_leg(sites.rotation, order, starts)
    if intent is not None:
        meant = _read_intent(intent, sites.wire[order[starts]], meant)
        a, b = (part[:, 0] for part in play_sites(sources.known))
        # Inside a leg the state goes as it is played; the last site makes up for the miss.
        last = order[np.append(starts[1:], len(order)) - 1]
        undone = su2.inverse(_by_leg((a, b), order, starts))
        a[last], b[last] = su2.chain([(a[last], b[last]), undone, meant])
        model = model.meaning((a, b))

    effect = sources.effect(
        play, meant, long=np.add.reduceat(model.given.pulses[order], starts) > 2
    )
    rotation = np.zeros((len(sites), PARTS, 3))
    rotation[order[starts]] = effect.rotation
    errors = error_entries(rotation, model.contacts.angles(waits))
    residual = effect.residual @ model.repeats[order[starts]]
    return model.forecast(errors, residual, model.given.pulse_cost @ model.repeats, waits)


def write_intent(model: CircuitModel, rotation: su2.Rotation) -> Intent | None:
    """The record for a circuit whose sites are meant to make ``rotation``, unless it is unbound."""
    if model.sites.unbound.any():
        return None
    order, starts = _legs(model)
    angles = np.stack(su2.euler(_by_leg(rotation, order, starts)), axis=1).astype("<f4")
    wires = model.sites.wire[order[starts]]
    return {
        str(wire): base64.b64encode(angles[wires == wire].tobytes()).decode()
        for wire in np.unique(wires).tolist()
    }


def _read_intent(intent: Intent, wires: Wires, written: su2.Rotation) -> su2.Rotation:
    """What each leg is meant to do. Legs that were added at the end mean what is ``written``."""
    a, b = (part.copy() for part in written)
    for wire, text in intent.items():
        tilt, phase, z = np.frombuffer(base64.b64decode(text), "<f4").reshape(-1, 3).T.astype(float)
        mine = np.flatnonzero(wires == int(wire))[: len(tilt)]
        if len(mine) < len(tilt) and np.abs(tilt[len(mine) :]).max() > 1e-6:
            raise ValueError(
                f"circuit must be as it was aimed, but gates are missing from qubit {wire}"
            )
        made = su2.then(su2.pulse(tilt, phase), su2.z_rotation(z))
        a[mine], b[mine] = (part[: len(mine)] for part in made)
    return a, b


def _legs(model: CircuitModel) -> tuple[SiteIds, Indices]:
    """The sites, qubit by qubit, and where among them each leg starts."""
    sites, timeline = model.sites, model.timeline
    opened_by = timeline.steps.kind[timeline.visits.opened_by[timeline.first_visit]]
    opens = np.zeros(len(sites), dtype=bool)
    opens[sites.first_of_chain] = opened_by != Kind.SEAM
    order = np.argsort(sites.wire, kind="stable")
    unbound = sites.unbound[order]
    return ids(order), np.flatnonzero(opens[order] | unbound | np.roll(unbound, 1))


def _by_leg(rotation: su2.Rotation, order: SiteIds, starts: Indices) -> tuple[Complexes, Complexes]:
    return su2.products((rotation[0][order], rotation[1][order]), starts)
