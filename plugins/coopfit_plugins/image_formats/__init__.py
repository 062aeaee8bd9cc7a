"""The formats of medical images."""
