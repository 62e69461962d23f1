"""Accuracy on request: refines what the user left open until the estimated error meets --tol."""
