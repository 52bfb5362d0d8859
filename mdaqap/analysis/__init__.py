"""From results to indicators, tests and findings. Nothing here writes a file."""
