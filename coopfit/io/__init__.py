"""Reading users' files, and writing tables and JSON for them."""
