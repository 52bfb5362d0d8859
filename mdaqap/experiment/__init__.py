"""From a config to a plan of runs, through an executor, into a results folder."""
