"""What the subsolvers have in common: their interface, the model, and the search state."""
