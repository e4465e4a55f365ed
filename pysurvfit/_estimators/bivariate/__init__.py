"""Estimators of the joint survival of several lifetimes. Each is a `Surface`."""
