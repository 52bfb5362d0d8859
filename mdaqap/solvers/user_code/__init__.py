"""Loading, seeding, observing and compiling the code that users bring."""
