"""Files with a row a policy."""
