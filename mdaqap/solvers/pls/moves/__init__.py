"""The neighbourhoods that pls moves in, behind one interface."""
