"""The built-in policies. `socwelfare.online.catalogue` lists them by name."""
