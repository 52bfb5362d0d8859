"""The subsolvers that can prove a front complete. They need no help from the heuristics."""
