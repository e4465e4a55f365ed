"""From a right-hand side to a specification, and from any rows to its design."""
