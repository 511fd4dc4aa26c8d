"""Charts, all in one style. Importing a module here loads Matplotlib."""
