"""The built-in searches. Each uses only the public interface, so it is also a model to copy."""
