"""The rules that choose a conditional method's bandwidths from the data."""
