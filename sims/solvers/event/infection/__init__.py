"""Whether a rim cell is infected, when its v is only known to lie within an interval."""
