"""`mdaqap tune`: searching for an algorithm's best settings, and checking them on fresh seeds."""
