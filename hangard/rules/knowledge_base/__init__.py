"""The built-in rules, one file a subject. These files are what a maintenance engineer audits."""
