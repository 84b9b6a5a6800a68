"""The integrators of a Step, and how much they can come to hold."""
