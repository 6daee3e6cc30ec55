"""The class forest's parts, and the scores of a map of classes."""
