"""Chosen pulses as native gates, and the circuit put together again."""
