"""Progressive failure of a structure, member by member."""
