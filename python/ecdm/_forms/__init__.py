"""The Gram matrix and its tall twin: all that is kept of the data."""
