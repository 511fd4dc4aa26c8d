"""Fetching files from HMD with the user's own account."""
