"""Life tables, survival and annuity factors."""
