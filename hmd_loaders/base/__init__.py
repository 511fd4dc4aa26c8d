"""What all three packages share: errors, argument checks, array types and display."""
