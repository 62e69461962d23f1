"""Choices for the numerical settings that the user left open."""
