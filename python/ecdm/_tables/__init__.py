"""The engine's containers: anything array-like becomes a `Table` that is read in chunks."""
