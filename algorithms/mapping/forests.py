"""What the forests that choose their own number of trees share."""

from __future__ import annotations

from typing import Any

from ..framework.run import Run
from . import shared_parameters as common
from .base import MappingAlgorithm


class ForestAlgorithm(MappingAlgorithm):
    def settings(self) -> list[Any]:
        return [common.trees(None), *common.tree_shape()]

    def method_settings(self, run: Run) -> dict[str, Any]:
        return {
            "trees": run.integer("TREES") or None,
            "mtry": run.integer("MTRY") or None,
            "node_size": run.integer("NODE_SIZE"),
        }
