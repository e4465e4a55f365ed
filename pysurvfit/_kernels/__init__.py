"""Kernels, their weights and sums, and bandwidth rules."""
