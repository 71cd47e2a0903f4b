"""Listing, opening, unpacking and decoding."""
