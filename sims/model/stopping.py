"""The stop rule."""

from sims.parameters import Parameters


def stop_lines(parameters: Parameters) -> list[int]:
    """A run ends with the step that infects a cell in one of these rows or columns."""
    size, radius = parameters.size, parameters.stop_radius
    if radius == "none":
        return []
    return sorted(round(size * share) % size for share in (0.5 - radius, 0.5 + radius))


def confines(parameters: Parameters) -> tuple[int, int]:
    """The first and last row, and column, in which a cell can ever be infected."""
    lines = stop_lines(parameters)
    if lines and all(lines[0] < index < lines[1] for focus in parameters.foci for index in focus):
        return lines[0], lines[1]
    return 0, parameters.size - 1
