"""The cytokine v, given who secretes and when. The solvers and the `Lesion` both use this."""
