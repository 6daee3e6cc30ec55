"""A fitted model with all that mapping needs, and the `.qmap` file that keeps it."""
