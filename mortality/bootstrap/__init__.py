"""Parameter uncertainty: bootstraps, and the Bayesian Lee-Carter."""
