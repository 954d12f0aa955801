"""The second order: M a = -h1, Eq. (58), and E(2), Eq. (61), of arXiv:2110.15737.

`space` says which excitations I each vacuum q has. `kernels` applies N and F between their projections, Eq. (60).
`solver` makes M and S from those, Eq. (59), and solves for the amplitudes a^I(q). docs/product.md follows one product
through all three.
"""
