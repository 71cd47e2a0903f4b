"""The reader of times and durations, for files and for windows."""
