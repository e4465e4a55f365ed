"""Survival beyond the follow-up, from a forecast of the hazard."""
