"""What the report and the workbook of each command hold, and in which order."""
