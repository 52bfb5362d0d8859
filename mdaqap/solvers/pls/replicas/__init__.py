"""pls for large sparse QUBOs: long anneals of many replicas at once, which are then merged."""
