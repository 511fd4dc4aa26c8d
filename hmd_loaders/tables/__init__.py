"""Tables as people save them: text, delimiters and numbers."""
