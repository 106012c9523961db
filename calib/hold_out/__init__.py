"""Testing a model on data that it was not shown: what to leave out, the simple rules to beat, and the scores."""
