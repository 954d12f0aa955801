"""The second order: M a = -h1, Eq. (58), and E(2), Eq. (61), of arXiv:2110.15737.

`space` says which excitations I each vacuum q has. `kernels` applies N and F between their projections, Eq. (60).
`solver` makes M and S from those, Eq. (59), and solves for the amplitudes a^I(q).

One product, from a to M a and S a:

1. `solver.equation.AmplitudeEquation.apply` takes the PGCM state out of a. That is Q.
2. `space.externals` writes its external nucleons, at most two, in one-body states that all vacua share.
3. `kernels.matrix_free.MatrixFree.apply` fetches this rank's part of the kets in its group's tasks. A task is a bra p,
   a ket q and a row of turns.
4. An external nucleon either goes straight into the bra, or `kernels.strips` contracts it with the bra's active orbits.
   Where both go straight, `kernels.direct` couples them to L and has the sum over turns ready.
5. What is left has only small indices. `kernels.unfolding` spreads it into matrices over pairs, and `kernels.wick`
   applies the contractions of `projection.contractions`: B closes pairs of the ket, C carries the other indices to the
   bra, and z opens pairs there. F comes along as a derivative.
6. The transposes of steps 5 to 2 lead back to amplitudes: N a and F a.
7. Q acts again, which gives S a = Q^T N Q a and M a = Q^T (F - E0 N) Q a.
"""
