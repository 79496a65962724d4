"""From a picture of a lesion back to the parameters that could have made it."""
