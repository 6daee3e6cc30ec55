"""Fields that are parts of a whole, such as sand, silt and clay."""
