"""Types, warnings, the result base, options and threads."""
