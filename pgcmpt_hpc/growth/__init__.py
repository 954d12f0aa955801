"""Determinants that are chosen by the projected and mixed energies that they give. docs/growth.md has the method."""
