"""One module for each file format, over one text decoder and one careful writer."""
