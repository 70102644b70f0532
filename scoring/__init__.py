"""Rollouts, scores, intervals, regret and privacy measures."""
