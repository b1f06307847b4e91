"""How each strategy of a benchmark fares against bare pulses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from qiskit_composite.benchmarking.points import BenchmarkPoint

EVEN = 1.1
"""Infidelities within this factor of each other count as equal."""


class Verdict(NamedTuple):
    """One strategy at one pair of errors, over all circuits."""

    amplitude: float
    detuning: float
    strategy: str
    ratio: float
    """The median of its infidelity over bare's."""
    wins: int
    even: int
    losses: int

    @property
    def pays(self) -> bool:
        """Whether it is clearly better on the median circuit."""
        return self.ratio * EVEN < 1 and self.wins > self.losses


def against_bare(points: Sequence[BenchmarkPoint]) -> list[Verdict]:
    """A verdict for every strategy that has bare points to be compared with."""
    bare = {(p.circuit, p.amplitude, p.detuning): p for p in points if p.strategy == "bare"}
    groups = defaultdict(list)
    for p in points:
        if p.strategy != "bare" and (base := bare.get((p.circuit, p.amplitude, p.detuning))):
            groups[p.amplitude, p.detuning, p.strategy].append((p, base))
    verdicts = []
    for key, pairs in groups.items():
        wins = sum(_clearly_below(p, base) for p, base in pairs)
        losses = sum(_clearly_below(base, p) for p, base in pairs)
        ratio = median((p.infidelity + 1e-15) / (base.infidelity + 1e-15) for p, base in pairs)
        verdicts.append(Verdict(*key, ratio, wins, len(pairs) - wins - losses, losses))
    return verdicts


def conclusion(points: Sequence[BenchmarkPoint]) -> str:
    """One sentence that answers "Does compensation pay?"."""
    if not (verdicts := against_bare(points)):
        return "This sweep cannot tell, because it does not compare bare pulses with anything."
    tried = {(v.amplitude, v.detuning) for v in verdicts}
    paid = {(v.amplitude, v.detuning) for v in verdicts if v.pays}
    best = min(verdicts, key=lambda v: (not v.pays, v.ratio))
    gain = (
        f"“{best.strategy}” at ε = {best.amplitude:.2%} and δ = {best.detuning:.2%}, leaves "
        f"{best.ratio:.2g} times the error of bare pulses on the median circuit"
    )
    if not paid:
        return f"No, not by a clear {EVEN - 1:.0%}: the best strategy, {gain}."
    where = f", at {len(paid)} of the {len(tried)} error sizes tried" if len(tried) > 1 else ""
    return f"Yes{where}: the best strategy, {gain}."


def _clearly_below(first: BenchmarkPoint, second: BenchmarkPoint) -> bool:
    # Every strategy meets the same draws of the errors, so only shots blur a comparison.
    blur = 2 * (first.stderr + second.stderr) if first.method == "counts" else 0.0
    return first.infidelity * EVEN + blur + 1e-12 < second.infidelity
