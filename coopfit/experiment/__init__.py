"""Experiments declared in YAML: the spec, the runner, the comparison and the report."""
