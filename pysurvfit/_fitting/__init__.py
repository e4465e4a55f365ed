"""For each kind of result, the steps from a call through a sample and an estimator to it."""
