"""Whole runs, from files to finished maps. The toolbox and Python both call these.

A job is a plain function `job(settings, files, work)`: frozen settings, the `Files` that it is to
write, and the `Workspace` that its caller lends it.
"""
