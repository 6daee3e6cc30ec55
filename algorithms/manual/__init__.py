"""The manual as web pages on the user's own disk, for the Help buttons."""
