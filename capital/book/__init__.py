"""A book of policies: its rows, its model points, and the cash flows that they promise."""
