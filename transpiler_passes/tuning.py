"""Every constant that steers a choice and is not derived.

``benchmarks/tuning.py`` moves each one down and up, and prints what that does to the simulated
error and to the time taken. The remarks give what it found.
"""

from qiskit_composite.physics.errors import ErrorRange

# What is assumed of the device.

ASSUMED_WITH_DECOUPLING = ErrorRange(0.02, 0.002)
ASSUMED_FOR_BALANCE = ErrorRange(0.02, 0.0002)
"""For a qubit with no range. Balance needs the detuning only so as not to make waits worse."""
COMMON_SHARE = 0.5
"""The share of an uncertain error's variance that is common to all qubits. Nothing is known of
it, and half serves both extremes."""

# Where the model stops being exact.

MOST_FOLLOWED_QUBITS = 12
MOST_FOLLOWED_OPERATORS = 3000
MOST_FOLLOWING_WORK = 2e9
"""A state is followed if locations × operators × amplitudes is less: about two seconds."""
SMALLEST_COEFFICIENT = 0.02
"""Pauli strings with less are dropped."""
PROPAGATION_WORK, WINDOW_DEPTHS = 500_000, (32, 256)
"""Locations × the depth after which all strings are dropped; and the limits of that depth."""
MOST_UNROLLED = 4000
"""Loops are followed round by round for about this many instructions."""

# Margins that the search adds to the prediction.

OPERATOR_SHARE = 0.05
"""The weight of the operator's error beside the state's. It keeps the search from piling up
errors that the state cannot see to first order."""
RELAXATION_WEIGHT = 0.1
"""The weight of the relaxation that frames add or save. In full, it would trade cancellation of
coherent errors for small savings."""
UNSEEN_PHASE = 0.02
"""A phase does nothing to |0⟩ or |1⟩ but turn earlier errors, which may then no longer cancel. It
counts as at most this infidelity: enough to buy cheap pulses, too little to risk relaxation."""

# Which options are worth making.

RUN_INTERFERENCE, UNBALANCED_RUN_INTERFERENCE, WAIT_INTERFERENCE = 3.0, 100.0, 16.0
"""How many times its own infidelity an error can cost, by adding up with others."""
AUTO_DECOUPLING = ("x_minus_x", "xy4", "ur6", "ur8", "xy8", "ur10", "knill", "kdd")
PATTERNS_KEPT = 2
"""How many of those a wait may choose between."""
LONGEST_FRAME_MOVE = 200
"""In two-qubit gates."""

# Annealing.

SEARCH_WORK, SWEEPS = 120_000, (6, 500)
"""Sites × sweeps; and the limits of the sweeps, whose floor keeps the cost linear."""
HEAT = 1.5
"""The first temperature, over the median infidelity of one site's error."""
COOLING = 0.04
"""The last temperature, over the first."""
