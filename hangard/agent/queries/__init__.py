"""Read-only views of an agent and its journal, for commands, pages and reports."""
