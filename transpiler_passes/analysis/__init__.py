"""What a circuit holds: its runs, one table of its waits, and one schedule."""
