"""Playing episodes, the score, intervals and regret."""
