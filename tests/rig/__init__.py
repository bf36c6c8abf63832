"""Real counterparts on loopback, shared by the end-to-end tests, the chaos run and the benchmarks."""
