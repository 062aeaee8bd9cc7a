"""Views, outcomes, alignment and preprocessing."""
