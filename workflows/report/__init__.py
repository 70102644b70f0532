"""`metergym report`: what a battery would save a home, and what its meter would still give away."""
