"""Benchmarks. `scripts/bench` runs them and rewrites the tables and pictures in docs/."""
