"""Simulated multi-view data."""

from coopfit.data.simulators import Simulation, factor_model, images_and_omics

__all__ = ["Simulation", "factor_model", "images_and_omics"]
