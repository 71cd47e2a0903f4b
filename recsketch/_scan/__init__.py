"""The driver of a scan: its options, threads, progress and notes."""
