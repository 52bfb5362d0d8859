"""pls for problems with rows or integers: chains of flips that mend the rows they break."""
