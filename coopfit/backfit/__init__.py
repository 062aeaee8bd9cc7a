"""The backfitting engine and its monitor."""
