"""The recipes, by the field of the study or the form of its data."""
