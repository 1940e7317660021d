"""What the columns of a table mean, whether it came as text, a workbook or a matrix."""
