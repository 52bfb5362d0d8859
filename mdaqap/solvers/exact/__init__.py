"""Methods that prove a front."""
