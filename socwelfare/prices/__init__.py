"""Price curves and what they guarantee."""
