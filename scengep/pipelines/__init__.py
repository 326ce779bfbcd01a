"""The way from a study to a result, for each model family."""
