"""CSV, TSV, and the logs that describe their own columns."""
