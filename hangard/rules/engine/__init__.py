"""What runs the rules: experta, the fixes that it needs, and the loading of users' rules."""
