"""The value of a book, and the price of its longevity risk: Olivieri and Pitacco."""
