"""Data, model and projection as plain values: the form in which studies and flags give them."""
