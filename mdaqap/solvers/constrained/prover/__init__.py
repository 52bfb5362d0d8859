"""The methods that prove a front, or that none exists. They need no search, and import none."""
