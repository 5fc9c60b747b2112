"""Records what the commands print on fixed inputs, to show that a change to the code leaves it the same."""
