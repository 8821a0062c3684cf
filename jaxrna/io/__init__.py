"""Reading and writing, one file per format. Nothing here imports JAX."""
