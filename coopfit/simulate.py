"""Simulated multi-view data."""

from coopfit.data.simulators import factor_model, images_and_omics

__all__ = ["factor_model", "images_and_omics"]
