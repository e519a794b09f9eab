"""The kinds of damage, a module for each, and the table that says which are on."""
