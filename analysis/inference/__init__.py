"""From a lesion in an image back to models and parameters, by approximate Bayesian computation."""
