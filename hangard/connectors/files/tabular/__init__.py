"""Tables as people save them, in any format, brought to named columns of clean cells."""
