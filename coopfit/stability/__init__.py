"""Stability selection: a short list of features, with a bound on the false ones."""
