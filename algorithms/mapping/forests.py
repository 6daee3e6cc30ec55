"""What the forests that choose their own number of trees share."""

from __future__ import annotations

from typing import Any

from ..framework.values import Values
from . import shared_parameters as common
from .base import MappingAlgorithm


class ForestAlgorithm(MappingAlgorithm):
    def settings(self) -> list[Any]:
        return [common.trees(None), *common.tree_shape()]

    def method_settings(self, values: Values) -> dict[str, Any]:
        return {
            "trees": values.integer("TREES") or None,
            "mtry": values.integer("MTRY") or None,
            "node_size": values.integer("NODE_SIZE"),
        }
