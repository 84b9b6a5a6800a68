"""Which function is the step, and what has run before its first sample."""
