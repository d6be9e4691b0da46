"""The prover: branch and bound in outward-rounded arithmetic.

`stages` runs the recipe of `strategy` on a `prover`, and `conclusion` makes the result after `settling`.

The inferences that an unchecked result rests on are in `lifting` and `rules`. A rule that only one method
uses lies with that method: in `derivative`, `spherical`, `subproblem`, `sums` and `symmetry`.
"""
