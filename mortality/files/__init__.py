"""What the mortality layer writes and reads back."""
