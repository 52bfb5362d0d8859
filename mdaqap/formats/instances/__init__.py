"""Problems as files: a module for each format, and the table that lists them."""
