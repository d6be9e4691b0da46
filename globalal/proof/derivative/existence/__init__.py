"""Shows that an exactly feasible point lies next to a given one.

`existence` tries several plans. Each prepares a `candidate`, `newton` moves it, and `record` proves it by
`krawczyk` or `sparse`, with the identities of `algebra`.
"""
