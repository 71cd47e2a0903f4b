"""Inputs to chunks of columns.

`bytes` opens and unpacks an input, one of `formats` parses it, and `columns` has what all formats
do with their columns. `request` is what goes in and what comes out.
"""
