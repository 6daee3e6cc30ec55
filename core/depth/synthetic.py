"""Made-up soil profiles, for trying the depth algorithms on the example's grid."""

from __future__ import annotations

import numpy as np

SOURCE = "synthetic: simulated, not measured"


def synthetic_profiles(
    xy: np.ndarray, distance: np.ndarray, count: int = 80, seed: int = 1
) -> dict[str, np.ndarray]:
    """Columns of a table of horizons at `count` of the cells xy (n, 2), in metres.

    `distance` (n,) is each cell's distance to the river, in any unit. Clay (%) falls away from
    the river and with depth, carbon (g/kg) decays with depth, and both vary smoothly in space.
    The columns are profile, x, y, top, bottom (cm), clay, carbon, bulk_density (g/cm3) and source.
    """
    rng = np.random.RandomState(seed)  # Its stream, unlike a Generator's, is the same for ever.
    cells = np.sort(rng.choice(len(xy), min(count, len(xy)), replace=False))
    edges = [
        np.cumsum([0, *np.round(rng.uniform(0.6, 1.4, 5) * (10, 18, 30, 55, 90))])[:horizons]
        for horizons in rng.choice([5, 6], len(cells), p=[0.25, 0.75])
    ]
    profile = np.repeat(np.arange(len(cells)), [len(edge) - 1 for edge in edges])
    top = np.concatenate([edge[:-1] for edge in edges])
    bottom = np.concatenate([edge[1:] for edge in edges])
    place, middle = xy[cells[profile]], (top + bottom) / 2
    nearness = 1 - np.sqrt(distance / distance.max())[cells[profile]]

    def variation() -> np.ndarray:
        """A smooth field of random waves, an offset for each profile, and noise."""
        frequencies = rng.normal(size=(3, 200)) / np.array([[350], [350], [70]])
        phases = np.column_stack([place, middle]) @ frequencies + rng.uniform(0, 2 * np.pi, 200)
        offsets = rng.normal(0, 0.35, len(cells))[profile]
        return np.cos(phases).sum(axis=1) / 10 + offsets + rng.normal(0, 0.25, len(top))

    clay = 16 + 24 * nearness - 0.05 * middle + 3 * variation()
    carbon = (3 + (20 + 25 * nearness) * np.exp(-middle / 35)) * np.exp(0.2 * variation())
    return {
        "profile": np.array([f"SYNTHETIC-{number + 1:02d}" for number in profile]),
        "x": place[:, 0],
        "y": place[:, 1],
        "top": top,
        "bottom": bottom,
        "clay": clay.clip(min=1).round(1),
        "carbon": carbon.round(1),
        "bulk_density": (1.62 - 0.055 * np.sqrt(carbon) + 0.04 * variation()).round(2),
        "source": np.full(len(top), SOURCE),
    }
