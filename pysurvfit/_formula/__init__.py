"""From R's formula and the user's frame to a validated sample. Knows nothing of estimators."""
