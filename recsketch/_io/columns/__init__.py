"""What every format yields: chosen columns, derived columns and weights."""
