"""Which terms take only some values (docs/certificate/integers.md)."""

from globalal.certificate import work
from globalal.certificate.box import INTEGERS, Grids
from globalal.certificate.model import JUMPS, Model
from globalal.certificate.relations import Function, Pow, Product, Relation, Row


def grids_of(model: Model, relations: list[Relation | None]) -> Grids:
    integral = set(model.integers)
    for own, relation in enumerate(relations):
        work.require_time()
        if _is_integral(own, relation, integral):
            integral.add(own)
    return {**dict.fromkeys(integral, INTEGERS), **model.catalogues}


def _is_integral(own: int, relation: Relation | None, integral: set[int]) -> bool:
    match relation:
        case Row(has_result=True):
            numbers = *relation.coefficients, relation.exact_offset
            return integral.issuperset(relation.terms[:-1]) and all(c == int(c) for c in numbers)
        case Product():
            return relation.z == own and relation.a in integral and relation.b in integral
        case Pow():
            return relation.a in integral and relation.p > 0.0 and relation.p.is_integer()
        case Function():
            return relation.name in JUMPS or (relation.name in ("abs", "positive") and relation.a in integral)
    return False
