"""Checks of a state from a model file, made before numpy, torch or a booster's C++ sees it."""
