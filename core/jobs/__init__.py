"""Whole runs, from files to finished outputs, for the toolbox and for Python alike."""
