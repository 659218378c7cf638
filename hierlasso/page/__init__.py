"""The report: its content as plain data, and the files that show it."""
