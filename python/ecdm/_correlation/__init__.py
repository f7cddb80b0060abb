"""Correlation between blocks of features."""
