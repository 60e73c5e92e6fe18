"""The online path: one job at a time, over an instance or a stream."""
