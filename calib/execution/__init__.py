"""How work is done: the budget, workers, progress, checkpoints and the run folder."""
