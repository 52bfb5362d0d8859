"""The subsolvers that find solutions but prove nothing. They take quadratic objectives too."""
