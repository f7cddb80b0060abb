"""Validation: a call's arguments become matched tables or `Gram` matrices, and a design's terms."""
