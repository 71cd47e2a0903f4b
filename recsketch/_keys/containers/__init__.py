"""One module for each library's containers. `choice` picks the way to read one."""
