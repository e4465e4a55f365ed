"""Results of competing risks and multi-state histories."""
