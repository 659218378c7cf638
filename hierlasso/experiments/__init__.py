"""Which runs to make: a plan before any data, and suggestions after a fit."""
