"""What `replan` keeps from slot to slot, and how it solves that again."""
