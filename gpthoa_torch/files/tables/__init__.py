"""From a sheet's cells to columns of numbers: finding the table, its headers and its numerals."""
