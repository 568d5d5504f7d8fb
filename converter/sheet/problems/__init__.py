"""Messages about a sheet, with the lines that they refer to."""
