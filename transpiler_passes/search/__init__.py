"""Minimising a quadratic form plus costs over discrete options. It knows no physics."""
