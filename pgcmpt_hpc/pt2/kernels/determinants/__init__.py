"""Wick's theorem between two determinants, whose contractions keep holes apart from particles.

`points` has the contractions at all turns, `panels` says where each amplitude lies, and `pair` runs the loops of
compiled/excitations.h.
"""
