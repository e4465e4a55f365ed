"""Results with one curve for each group."""
