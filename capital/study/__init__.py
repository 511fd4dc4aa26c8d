"""The study file, and the runs that it describes."""
