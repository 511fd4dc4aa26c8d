"""What a valuation starts from: policies, products, curves and the book's mortality."""
