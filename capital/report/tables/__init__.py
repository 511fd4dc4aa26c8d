"""The tables of `results.json`, arranged once for the terminal, the page and the workbook."""
