"""Rows that stay on their engine, which hands over only counts and sums."""
