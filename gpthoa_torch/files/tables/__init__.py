"""From cells to columns of numbers: headers, units, comments and numerals."""
