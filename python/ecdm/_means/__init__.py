"""Inference on mean vectors."""
