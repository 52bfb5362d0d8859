"""The subsolvers that find solutions but prove nothing."""
