"""Results of the Cox model and its relatives."""
