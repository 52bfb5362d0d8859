"""From results folders to indicators, tests, figures and a report."""
