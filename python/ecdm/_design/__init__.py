"""A study's design: independent samples, covariates, or a comparison within subjects."""
