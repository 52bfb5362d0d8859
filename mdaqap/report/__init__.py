"""Pages, LaTeX and figures."""
