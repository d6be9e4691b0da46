"""The header of a certificate, and the proof of a bound or of infeasibility that follows it."""

from math import inf
from typing import Any

from globalal.certificate import fields
from globalal.certificate.addends import read_addends
from globalal.certificate.claim import Claim, read_claim
from globalal.certificate.exists import confirm_existence
from globalal.certificate.keys import refuse_unknown_keys
from globalal.certificate.lifting import read_lifting
from globalal.certificate.model import Model, read_model
from globalal.certificate.ranges import times
from globalal.certificate.reader import Reader
from globalal.certificate.replay import Replay
from globalal.certificate.rounding import Interval
from globalal.certificate.scaling import divided, scaled_model
from globalal.certificate.subproblem import derive
from globalal.certificate.verdict import Rejected, require

_PROOF_KEYS = ("scaling", "exists", "subproblem", "lifting", "fit")
_TERM_RULES = ("propagate", "combine", "jump")
_MODEL_RULES = ("expand", "spherical", "quadratic", "polynomial")  # not through a subproblem
_SINCE_VERSION_2 = ("scaling", "fit", "jump", "quadratic", "polynomial")


def read_header(header: Any, version: int) -> tuple[dict[str, Any], Model, Claim]:
    """The header without the keys that version 1 ignores, its model and its claim."""
    document, claimed = fields.record(header, "model", "claim")
    if version > 1:
        refuse_unknown_keys(header, "header")
    model, claim = read_model(document, version), read_claim(claimed, version)
    keys = header.keys() - {"model", "claim"}
    if claim.is_conditional:
        is_fitting = keys == {"search"} or (version > 1 and keys == {"search", "scaling"})
    elif claim.is_about_a_requirement:
        is_fitting = keys == {"requirement", "witness"}
    else:
        is_fitting = version == 1 or keys <= {*_PROOF_KEYS}
    require(is_fitting, f"the header's keys are not those of the claim {claim.status}")
    return (
        {key: value for key, value in header.items() if version > 1 or key not in _SINCE_VERSION_2},
        model,
        claim,
    )


def feasible_range(exists: Any, scaled: Model, unit: float, version: int) -> Interval:
    """Confirm that a point is feasible, and return a range of its objective in the user's units."""
    return times((unit, unit), confirm_existence(exists, scaled, version))


def confirm_proof(
    header: dict[str, Any], model: Model, claim: Claim, reader: Reader, n_jobs: int
) -> tuple[Interval | None, list[str]]:
    """Confirm `exists` and the steps. Return the enclosure of the optimum, if any, and the rules used."""
    model, unit = scaled_model(header, model)
    bound = inf if claim.bound is None else model.sign * divided(claim.bound, unit)
    enclosure = None
    if "exists" in header:
        if claim.empty or claim.bound is None:
            raise Rejected("it claims both that a point is feasible and that none is")
        low, high = feasible_range(header["exists"], model, unit, claim.version)
        enclosure = (claim.bound, high) if model.sign > 0 else (low, claim.bound)
    if claim.empty:
        bound = inf

    rules: tuple[str, ...] = _TERM_RULES + _MODEL_RULES
    if "subproblem" in header:
        model, bound = derive(header["subproblem"], model, bound, claim.version)
        rules = _TERM_RULES
    if claim.version == 1:
        rules = tuple(rule for rule in rules if rule not in _SINCE_VERSION_2)
    addends = None
    if "fit" in header:
        require(bound < inf and "subproblem" not in header, "only a plain proof of a bound has a fit")
        addends, rules = read_addends(header["fit"], model), (*rules, "fit")
    lifting = read_lifting(header["lifting"], model, claim.version) if "lifting" in header else None
    is_ordered = lifting is not None and bool(lifting.ordering)
    require(not (is_ordered and "subproblem" in header), "a proof through a subproblem has no symmetry")
    replay = Replay(model, lifting, bound, rules, claim.version, addends)
    if n_jobs == 1:
        replay.run(reader)
    else:
        from globalal.certificate.parallel import run_shared

        run_shared(replay, reader, n_jobs)
    used = [rule for rule in ("split", *rules) if rule in replay.used]
    keys = [key for key in ("integers", "catalogues") if key in header["model"]] + ["symmetry"] * is_ordered
    return enclosure, list(dict.fromkeys(keys + [key for key in _PROOF_KEYS if key in header] + used))
