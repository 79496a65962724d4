"""The lesion's part of v on a coarse grid, to 0.2% of its peak, with no transform of the lattice.

v is the sum of what each update's secretion has left, and each term is split by wave number. The
smooth part needs few modes, and fewer the older it is. The sharp part ends within a stamp, and is
added cell by cell at the grid's cells only.
"""
