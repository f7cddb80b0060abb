"""The engine's passes over tables, each of which hands their chunks to the core."""
