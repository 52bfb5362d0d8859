"""The paper's instances, from where their authors publish them."""
