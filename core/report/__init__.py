"""The HTML report and the metrics file."""
