"""The public calls that take a study to its results, and those to an analysis."""
