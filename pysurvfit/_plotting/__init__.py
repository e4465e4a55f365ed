"""Drawing results. Imported on first use, since matplotlib is slow to load."""
