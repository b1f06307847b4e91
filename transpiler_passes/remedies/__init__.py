"""Composite sequences, balance, aim and decoupling: each offers options for runs or waits."""
