"""From a folder, zip, workbook or frame to the series of values that a population needs."""
