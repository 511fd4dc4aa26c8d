"""Maximum likelihood for the age-period-cohort family, singly and in blocks."""
