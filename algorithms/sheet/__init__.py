"""The map sheet, as a print layout."""
