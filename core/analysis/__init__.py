"""What is asked of a fitted model: importance, applicability, drivers and next samples."""
