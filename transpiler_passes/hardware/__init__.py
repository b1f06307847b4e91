"""What the hardware plays, how long that takes, and what it costs."""
