"""v at a rim cell as a sum over the changes of secretion, with a bound on its error."""
