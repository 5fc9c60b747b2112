"""Reading and writing values as text: dates, times, units, names and fault codes."""
