"""Probability distributions: tails, moments and multiple testing. Nothing here sees data."""
