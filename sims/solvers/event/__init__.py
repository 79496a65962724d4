"""The event solver: the dense solver's lesion, without ever stepping the field.

docs/solver.md says why the two agree.
"""
