"""The composite-pulse pass and its stage plugin.

Qiskit imports the plugin on every ``transpile``, so this file imports nothing. The public names
are exported by :mod:`qiskit_composite`.
"""
