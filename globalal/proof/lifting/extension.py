"""A finished lifting, opened again so that the root of the tree can add terms to it."""

from dataclasses import replace

from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.lift import Lifting
from globalal.proof.lifting.polynomial import ONE, Monomial, Polynomial
from globalal.proof.lifting.terms import SMALL_INTEGER, Entry, Terms

WORK_PER_ENTRY = 4.0  # to open it


class Extension(Terms):
    """Adds no function that would have to be found in the model."""

    def __init__(self, lifting: Lifting) -> None:
        super().__init__(sum(len(entry) == 1 for entry in lifting.entries))
        self._lifting = lifting
        for entry in lifting.entries[len(self.entries) :]:
            term = self._add(entry, self._monomial_of(entry))
            if entry[0] == "linear":
                expansion = exact.constant(entry[3])
                for member, value in zip(entry[1], entry[2], strict=True):
                    exact.add_into(expansion, {self.monomials[member]: value})
                self.expansions[term] = expansion

    @property
    def has_grown(self) -> bool:
        return len(self.entries) > len(self._lifting.entries)

    def lifting(self) -> Lifting:
        return replace(self._lifting, entries=self.entries)

    def rows(self) -> list[int]:
        """The sums that the lifting came with, but for those of an `antilog`, which may not be inverted."""
        entries = self._lifting.entries
        return [
            term
            for term, entry in enumerate(entries)
            if entry[0] == "linear" and all(entries[member][0] != "antilog" for member in entry[1])
        ]

    def antilog(self, powers: dict[int, int]) -> int:
        """A term for the product of these powers of `exp` terms, and of the operands of `log` terms."""
        logarithm: Polynomial = {}
        for term, power in powers.items():
            name, operand = self.entries[term]
            part: Polynomial = self.opened(operand) if name == "exp" else {((term, 1),): ONE}
            exact.add_into(logarithm, exact.scaled(part, power * ONE))
        entry = ("antilog", self.matching(logarithm), list(powers), list(powers.values()))
        return self._add(entry, self._monomial_of(entry))

    def _monomial_of(self, entry: Entry) -> Monomial | None:
        name, monomials = entry[0], self.monomials
        if name == "mul":
            return exact.monomial_product(monomials[entry[1]], monomials[entry[2]])
        if name == "pow" and entry[2].is_integer() and abs(entry[2]) <= SMALL_INTEGER:
            return exact.monomial_power(monomials[entry[1]], int(entry[2]))
        if name == "xlogx":
            return exact.monomial_product(monomials[self.entries[entry[1]][1]], monomials[entry[1]])
        if name == "antilog":
            product: Monomial = ()
            for term, power in zip(entry[2], entry[3], strict=True):
                base = term if self.entries[term][0] == "exp" else self.entries[term][1]
                product = exact.monomial_product(product, exact.monomial_power(monomials[base], power))
            return product
        return () if name in ("product", "identity") else None
