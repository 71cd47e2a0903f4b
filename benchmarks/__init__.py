"""The benchmarks. `python benchmarks` lists them, and docs/benchmarks.md says how to add one."""
