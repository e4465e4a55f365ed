"""Multi-state Cox models."""
