"""What the mapping algorithms share, and each family's parameters."""
