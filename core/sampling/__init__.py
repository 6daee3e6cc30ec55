"""Where to sample when there are no samples."""
