"""What every simulation shares: the run, the store of its outcomes, and their statistics."""
