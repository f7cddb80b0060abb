"""Estimates and tests of covariance matrices."""
