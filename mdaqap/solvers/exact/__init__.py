"""`algorithm: exact`, which searches until the front is proved."""
