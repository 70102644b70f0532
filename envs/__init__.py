"""The Gymnasium environment, its vector form, its actions and its observations."""
