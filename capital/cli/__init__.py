"""The capital command. Nothing here loads NumPy until a command runs."""
