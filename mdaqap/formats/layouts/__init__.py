"""A layout problem from a planner's spreadsheets."""
