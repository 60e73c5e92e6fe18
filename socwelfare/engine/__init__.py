"""What takes jobs one at a time for a policy, and keeps the state of the units."""
