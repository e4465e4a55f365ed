"""The estimators: arrays in, arrays out. They know nothing of pandas or printing."""
