"""CSV and xlsx cells, for layouts, matrices and fronts alike."""
