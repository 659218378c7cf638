"""What the rows say against a fitted model, and the review that outlives them."""
