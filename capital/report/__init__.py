"""Rendering any command's document, and the parts that all documents share."""
