"""The base class, parameter builders, typed reading of values, and feedback."""
