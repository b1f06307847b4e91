"""The error model of one circuit, and what it predicts for one way of playing it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_composite.utils.arrays import Floats
from transpiler_passes.analysis.parsing import ParsedCircuit
from transpiler_passes.analysis.sites import Sites, find_sites
from transpiler_passes.analysis.timeline import Timeline, find_timeline
from transpiler_passes.analysis.waits import Waits, WaitTabulator, wait_tabulator
from transpiler_passes.hardware.device import Device
from transpiler_passes.model.contacts import Contacts, between_waits, find_contacts, stray_zz
from transpiler_passes.model.correlations import Correlations, Correlator, correlate
from transpiler_passes.model.pulses import GivenPulses, Priced, given_pulses, price_as_given
from transpiler_passes.model.relaxation import idle_decay
from transpiler_passes.model.sources import ErrorSources, error_sources
from transpiler_passes.options import PassOptions


class Forecast(NamedTuple):
    """Predicted infidelities, summed as small ones are."""

    coherent: float
    incoherent: float
    """From the decay in waits, and one-qubit pulses. Two-qubit gates and readout are left out."""

    @property
    def total(self) -> float:
        """Both."""
        return self.coherent + self.incoherent


@dataclass(frozen=True, eq=False)
class CircuitModel:
    """All that does not depend on how the circuit's runs are played, and its waits spent."""

    parsed: ParsedCircuit
    device: Device
    sources: ErrorSources
    sites: Sites
    pulses: GivenPulses
    given: Priced
    """By site, its pulses as they stand."""
    tabulator: WaitTabulator
    waits: Waits
    """With those pulses."""
    contacts: Contacts
    correlator: Correlator

    @property
    def timeline(self) -> Timeline:
        """The order in which the circuit runs."""
        return self.tabulator.timeline

    @cached_property
    def correlations(self) -> Correlations:
        """The cross terms."""
        return self.correlator(self.sites, self.timeline, self.waits, self.contacts)

    @cached_property
    def repeats(self) -> Floats:
        """How often each site is played."""
        return self.waits.repeats[self.sites.chain]

    def meaning(self, rotation: tuple[np.ndarray, np.ndarray]) -> CircuitModel:
        """The model of the same pulses, if each site is meant to make that ``rotation``."""
        return replace(self, sites=replace(self.sites, rotation=rotation))

    def limits(self) -> Iterator[str]:
        """What the user should know to be missing from the prediction."""
        waits, sources = self.waits, self.sources
        idle = np.abs(sources.centre.idle_detuning) + sources.reach.idle_detuning
        exposed = waits.feels_phase & ((idle[waits.wire] > 0) | bool(self.device.zz))
        untimed = (waits.seconds > 0) & (sources.rabi_rate[waits.wire] == 0)
        if count := np.sum(exposed & (waits.unknown | untimed)):
            yield f"the length of {count} of the waits is not fully known, nor so their error"
        if self.timeline.visits.unfollowed.any():
            yield "a loop's rounds are too many, unlike or unknown, so its error is only estimated"

    def forecast(
        self, errors: Floats, residual: float, pulse_cost: float, waits: Waits
    ) -> Forecast:
        """The prediction for these first-order ``errors``, and what the pulses add beside them."""
        timeline, correlations = self.timeline, self.correlations
        now = find_contacts(self.device.zz, timeline, waits)
        return Forecast(
            correlations.infidelity(errors)
            + residual
            + stray_zz(self.contacts, now, timeline, waits),
            pulse_cost + idle_decay(timeline, waits, correlations, self.sources),
        )


def model_circuit(
    parsed: ParsedCircuit, device: Device, options: PassOptions, correlator: Correlator = correlate
) -> CircuitModel:
    """The model of a circuit that has every gap."""
    sites, timeline = find_sites(parsed), find_timeline(parsed, device)
    sources = error_sources(device, options.errors.assumed)
    pulses = given_pulses(parsed.table, sites, device)
    given = price_as_given(parsed.table, pulses, sources)
    tabulator = wait_tabulator(parsed, sites, timeline, device, options.waits.written)
    waits = tabulator.tabulate(sites.by_chain(given.seconds))
    contacts = between_waits(find_contacts(device.zz, timeline, waits), timeline, waits)
    return CircuitModel(
        parsed, device, sources, sites, pulses, given, tabulator, waits, contacts, correlator
    )
