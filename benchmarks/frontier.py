"""Designed sequences against the best published ones, and against Q-CTRL Open Controls.

Usage: python benchmarks/frontier.py [PICTURE]
"""

import subprocess
import sys
from math import pi

import matplotlib.pyplot as plt
import numpy as np
import qctrlopencontrols
from measure import check
from published import PUBLISHED

from qiskit_composite import (
    ErrorRange,
    PulseModel,
    PulseSequence,
    design,
    get_sequence,
    infidelity,
    list_sequences,
)
from qiskit_composite.physics import worst_infidelity
from qiskit_composite.reports import plot_frontier
from qiskit_composite.utils.text_tables import text_table

BOX = ErrorRange(0.05, 0.05)
ANGLES = {pi: "π", pi / 2: "π/2"}
NAMES = ["bb1", "sk1", "corpse", "corpse_in_bb1", "corpse_in_sk1"]
FEW_ANGLES = ["scrofulous", "corpse_in_scrofulous"]  # Offered at π/4, π/2 and π only.
COLD = """
import sys, time
from qiskit_composite import design
design(float(sys.argv[1]), max_area=float(sys.argv[2]))
print(time.process_time())
"""


def against_published():
    rows, ratios, leads, between = [], [], [], []
    for theta, sequences in PUBLISHED.items():
        for theirs in sequences:
            ours = design(theta, BOX, theirs.area)
            errors = worst_infidelity(theirs), worst_infidelity(ours)
            ratios.append(errors[0] / errors[1])
            within = [s for s in sequences if s.area <= theirs.area + 1e-9]
            leads.append(min(map(worst_infidelity, within)) / errors[1])
            between.append(infidelity(ours, *BOX.grid(101)).max() / errors[1])
            where = [theirs.name, ANGLES[theta], f"{theirs.area / pi:.3g}π"]
            rows.append([*where, *(f"{x:.2e}" for x in errors), f"{ratios[-1]:.3g}"])
    print(text_table(["published", "θ", "area", "its worst", "design", "ratio"], rows))
    yield check("times below the published sequence, least", min(ratios), at_least=1)
    yield check(
        "times below the best published within its area, median", np.median(leads), at_least=5
    )
    yield check("worst on a 101 × 101 grid over that on 11 × 11", max(between), at_most=1.25)


def known_optima():
    """What a minimax polish of the published phases reaches, and so what a search should."""
    for label, theta, area, model, target in [
        ("X in 9π", pi, 9, None, 2.5e-7),
        ("X in 13π", pi, 13, None, 2.3e-9),
        ("Rx(π/2) in 15.5π", pi / 2, 15.5, None, 5.5e-10),
        ("Rx(π/2) from nine π/2 pulses", pi / 2, 4.5, PulseModel([pi / 2]), 5.5e-5),
    ]:
        sequence = design(theta, BOX, area * pi, model=model)
        yield check(label, worst_infidelity(sequence), at_most=target)


def catalogue(theta):
    for name in list_sequences():
        try:
            yield get_sequence(name, theta)
        except ValueError:  # It makes only X.
            continue


def other_cases():
    """Random angles, ranges and areas, against the catalogue's best within the same area."""
    random, ratios, rises = np.random.default_rng(2026), [], 0
    for _ in range(8):
        theta, errors = random.uniform(0.1, pi), ErrorRange(*random.uniform(0.01, 0.1, 2))
        areas = np.sort(random.uniform(4.5 * pi, 10 * pi, 8))
        ours = [worst_infidelity(design(theta, errors, area), errors) for area in areas]
        named = [(s.area, worst_infidelity(s, errors)) for s in catalogue(theta)]
        theirs = [min(worst for size, worst in named if size <= area) for area in areas]
        ratios += list(np.divide(theirs, ours))
        rises += int((np.diff(ours) > 0).sum())
    yield check(
        f"times below the catalogue's best, least of {len(ratios)} random cases",
        min(ratios),
        at_least=1,
        detail=f"median {np.median(ratios):.3g}",
    )
    yield check("times that more area was worse, in those cases", rises, at_most=0)


def open_controls(theta):
    names = NAMES + FEW_ANGLES * (theta in (pi / 4, pi / 2, pi))
    controls = [
        getattr(qctrlopencontrols, f"new_{name}_control")(theta, 1.0, name=name) for name in names
    ]
    return [
        PulseSequence(zip(c.durations, c.azimuthal_angles, strict=True), name=c.name)
        for c in controls
    ]


def against_open_controls():
    rows, shown = {}, (0.05, 0.3, 1.0, pi / 2, 2.5, pi)
    for theta in sorted({*np.linspace(0.05, pi, 40).tolist(), pi / 4, *shown}):
        plain, ours = (
            worst_infidelity(s) for s in (PulseSequence([(theta, 0)]), design(theta, BOX))
        )
        rows[theta] = plain, min(map(worst_infidelity, open_controls(theta))), ours
    table = [
        [f"{t:.3g}", *(f"{x:.1e}" for x in rows[t]), f"{rows[t][1] / rows[t][2]:.0f}"]
        for t in shown
    ]
    print(text_table(["θ", "bare", "Open Controls' best", "design, 6π", "ratio"], table))
    least = min(theirs / ours for _, theirs, ours in rows.values())
    yield check(
        f"times below Open Controls' composite pulses, least of {len(rows)} angles",
        least,
        at_least=10,
    )


def speed():
    for area in (6, 9):
        seconds = [
            float(subprocess.check_output([sys.executable, "-c", COLD, str(theta), str(area * pi)]))
            for theta in (0.05, 2.5, pi)
        ]
        limit = 2 if area == 6 else 3
        yield check(f"CPU seconds for {area}π, imports included", max(seconds), at_most=limit)


def frontiers(picture):
    figure, axes = plt.subplots(1, 2, figsize=(12, 4.6), layout="constrained")
    rises = 0
    for ax, (theta, published) in zip(axes, PUBLISHED.items(), strict=True):
        longest = max(sequence.area for sequence in published)
        best = [design(theta, BOX, area) for area in np.arange(pi, longest + 0.1, pi / 4)]
        rises += int((np.diff([worst_infidelity(s) for s in best]) > 0).sum())
        plot_frontier(best, {"published": published}, ax=ax)
        ax.set_title(f"θ = {ANGLES[theta]}; {BOX}")
    if picture:
        figure.savefig(picture, dpi=90)
    yield check("times that more area was worse, along both frontiers", rises, at_most=0)


if __name__ == "__main__":
    picture = sys.argv[1] if len(sys.argv) > 1 else None
    parts = [against_published(), known_optima(), frontiers(picture), other_cases()]
    holds = [held for part in (*parts, against_open_controls(), speed()) for held in part]
    sys.exit(not all(holds))
