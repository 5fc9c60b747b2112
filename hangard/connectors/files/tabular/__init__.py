"""Reading tables as people save them, in any format, into named columns of clean cells.

`delimited`, `workbook` and `documents` turn a file into a `Grid` of cells. `table` finds the header in the grid,
and `columns` matches the headers to the fields of a `Layout`. `dates`, `numbers` and `fault_codes` parse cells, and
`records` makes the records of readings. Every guess on the way is written to a `ReadReport`.
"""
