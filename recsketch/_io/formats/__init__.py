"""One module or folder for each format. `choice` picks the reader for an input."""
