"""The fits of a comparison as tasks, which are cached and run here or on a cluster."""
