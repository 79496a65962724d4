"""The three solvers. Each gives the same lattice, and docs/solver.md says why."""
