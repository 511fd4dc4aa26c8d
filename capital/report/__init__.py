"""Results arranged for files and for the terminal."""
