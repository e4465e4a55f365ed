"""Results with a curve for any values of the covariates."""
