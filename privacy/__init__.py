"""Attackers, and what a trajectory's readings give away."""
