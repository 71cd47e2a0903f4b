"""Frequency moments, entropy and heavy keys of a stream, in one pass and a fixed memory."""
