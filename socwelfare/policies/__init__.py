"""The policies, and the classes from which users derive their own."""
