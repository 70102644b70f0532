"""`metergym sweep`: a grid of agents and tasks, run cell by cell and stored as it goes."""
