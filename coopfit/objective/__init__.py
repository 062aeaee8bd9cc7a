"""The losses and the agreement term."""
