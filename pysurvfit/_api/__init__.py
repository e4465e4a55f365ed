"""The entry points: names, arguments and docstrings."""
