"""A model to start from. Each annotated attribute is a parameter that a spec can sweep.

Override any of three rules:

    infection   the rate at which a cell beside the lesion is infected; by default alpha - beta * v
    healing     the rate at which an infected cell heals; by default 0
    secretion   what an infected cell secretes, in multiples of gamma; by default as `type` says

A rule works on arrays of cells, and asks for what it needs by the names of its arguments:
v, neighbours, age (not in infection), alpha, step, x and y.
"""

import sims


class Late(sims.Model):
    """Infected cells secrete only after a lag."""

    lag: int = 12

    def secretion(self, age):
        """Nothing for `lag` steps after infection, and then gamma."""
        return age >= self.lag
