"""Reading a study: the sections that commands share, and the inputs that they name."""
