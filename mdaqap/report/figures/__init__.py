"""Which figures a study gets, and what each of them shows."""
