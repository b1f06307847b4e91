"""Error sources, where each acts, and their cross terms: the prediction for any circuit."""
