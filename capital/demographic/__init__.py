"""The demographic profit of cohorts with individual sums insured, after Della Corte (2022)."""
