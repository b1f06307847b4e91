"""The catalogue of sequences, their design from the rules, and the choice among them."""
