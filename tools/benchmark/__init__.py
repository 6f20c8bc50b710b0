"""Benchmarks of albumzip and its peers, on any folder of albums."""
