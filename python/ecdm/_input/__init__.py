"""The input layer: anything array-like becomes a validated `Table` that is read in blocks."""
