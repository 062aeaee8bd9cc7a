"""What a learner is, and how plugins supply them."""
