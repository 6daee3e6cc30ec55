"""Forests that honour their samples: the conditioned and the censored."""
