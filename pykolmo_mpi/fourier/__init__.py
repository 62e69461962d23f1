"""The wavenumbers, their share-out among the ranks, and the inversion."""
