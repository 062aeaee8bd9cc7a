"""What a run leaves behind: its results, its page and its folder."""
