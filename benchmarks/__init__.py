"""The benchmarks. `python benchmarks` lists them, and the manual says how to add one."""
