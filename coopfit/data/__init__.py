"""Views, outcomes, alignment, preprocessing and simulators."""
