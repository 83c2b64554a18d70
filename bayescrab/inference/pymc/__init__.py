"""A stock's model in a user's hands, and draws from other samplers."""
