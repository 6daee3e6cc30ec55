"""How a map's errors hang together from cell to cell, for every method."""
