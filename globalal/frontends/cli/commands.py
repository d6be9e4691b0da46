"""What each subcommand does. Each imports only what it needs, when it runs."""

import dataclasses
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from enum import IntEnum
from typing import Any

import globalal
from globalal.certificate.reader import opened
from globalal.certificate.verdict import Rejected
from globalal.errors import InputError
from globalal.formats.outputs import check_outputs
from globalal.frontends.cli.live import live_progress
from globalal.frontends.cli.loading import load_model, load_with_requirement
from globalal.frontends.cluster import on_cluster
from globalal.frontends.flags import given_options
from globalal.frontends.report.json_output import public_fields, result_json, strict_json
from globalal.frontends.report.outcome import certificate_rows
from globalal.frontends.report.tables import aligned, sections_text
from globalal.options import Options


class Exit(IntEnum):
    FINISHED = 0
    FAILED = 1
    BAD_INPUT = 2
    CONDITIONAL = 3
    INTERNAL_ERROR = 70
    INTERRUPTED = 130
    BROKEN_PIPE = 141


@contextmanager
def _working(arguments: Namespace, *solved: Any) -> Iterator[Any]:
    """Yields the `progress` function. Standard output is kept for the answer."""
    with redirect_stdout(sys.stderr), on_cluster(arguments.scheduler), live_progress(*solved) as progress:
        yield progress


def _verdict_code(verdict: Any) -> Exit:
    return Exit.FAILED if verdict is not None and not verdict.valid else Exit.FINISHED


def run_solve(arguments: Namespace) -> Exit:
    from globalal.frontends.report.summary import result_text

    options = given_options(arguments)
    check_outputs(Options(**options).outputs | {"plot": arguments.plot}, arguments.model)
    if arguments.plot is not None:
        from globalal.frontends.plot.figure import check_format

        check_format(arguments.plot)
    model = load_model(arguments.model)
    with _working(arguments, model, Options(**options)) as progress:
        result = globalal.solve(model, progress=progress, **options)
    saved = options.get("certificate"), options.get("bound_certificate")
    print(result_json(result, *saved) if arguments.json else result_text(result, *saved))
    if arguments.plot is not None:
        result.plot(arguments.plot)
    if arguments.expect and result.status not in arguments.expect:
        print(f"globalal: expected {' or '.join(arguments.expect)}, got {result.status}", file=sys.stderr)
        return Exit.FAILED
    return max(_verdict_code(result.verdict), _verdict_code(result.bound_verdict))


def run_verify(arguments: Namespace) -> Exit:
    model, requirement = (None, None) if arguments.model is None else load_with_requirement(arguments.model)
    names = ("expect", "gap", "absolute_gap", "feasibility_tolerance", "require_feasible", "time_limit")
    demands = {name: getattr(arguments, name) for name in names}
    if requirement is not None and _is_about_a_requirement(arguments.file):
        demands["requirement"] = requirement
    verdict = globalal.verify(arguments.file, model, n_jobs=arguments.jobs, **demands)
    if verdict.timed_out and arguments.json:
        print(strict_json(verdict))
    if not verdict.readable:
        raise InputError(f"{arguments.file}: {verdict.message}")
    print(strict_json(verdict) if arguments.json else verdict.message)
    return Exit.CONDITIONAL if verdict.valid and not verdict.proved else _verdict_code(verdict)


def _is_about_a_requirement(file: str) -> bool:
    """One model file may serve for solve and for certify. A fault in the certificate is left to the check."""
    with suppress(OSError, Rejected), opened(file) as reader:
        reader.read_signature()
        return not isinstance(header := next(reader, None), dict) or "requirement" in header
    return True


def run_certify(arguments: Namespace) -> Exit:
    options = given_options(arguments)
    saved = options.get("certificate")
    check_outputs({"certificate": saved}, arguments.model)
    model, requirement = load_with_requirement(arguments.model)
    if requirement is None:
        raise InputError(f"{arguments.model} must be a .py file that defines `model` and `requirement`")
    with _working(arguments) as progress:
        answer = globalal.certify(model, requirement, progress=progress, **options)
    if arguments.json:
        more = {"holds": answer.holds, "variable_names": model.variable_names}
        print(strict_json(public_fields(answer, saved) | more))
    else:
        print(sections_text(answer._sections(saved)))
    return Exit.FINISHED if answer.holds else Exit.FAILED


def run_explain(arguments: Namespace) -> Exit:
    options = given_options(arguments)
    saved = options.get("certificate")
    check_outputs({"certificate": saved}, arguments.model)
    model = load_model(arguments.model)
    with _working(arguments) as progress:
        explanation = globalal.explain(model, progress=progress, **options)
    if arguments.json:
        fields = public_fields(explanation, saved)
        del fields["model"]
        print(strict_json(fields | {"variable_names": model.variable_names}))
    else:
        print(explanation)
        if ending := aligned(certificate_rows(explanation, saved)):
            print(f"\n{ending}")
    return _verdict_code(explanation.verdict)


def run_validate(arguments: Namespace) -> Exit:
    from globalal.frontends.cli import validation

    options = given_options(arguments)
    cases = validation.find_cases(arguments.models, arguments.optima)
    with _working(arguments) as progress:
        comparisons = validation.validate(cases, arguments.tolerance, options, progress)
    passed = all(comparison.outcome == validation.MATCH for comparison in comparisons)
    if arguments.json:
        print(strict_json({"passed": passed, "models": comparisons}))
    else:
        print(validation.table(comparisons))
    return Exit.FINISHED if passed else Exit.FAILED


def run_compile(arguments: Namespace) -> Exit:
    from globalal.frontends.cli.compile import compile_kernels

    compiled = compile_kernels(**given_options(arguments))
    print(strict_json(compiled) if arguments.json else compiled)
    return Exit.FINISHED


def run_list(arguments: Namespace) -> Exit:
    entries, families = globalal.problems.listing(), globalal.problems.FAMILIES
    if arguments.json:
        problems = [dataclasses.asdict(entry) for entry in entries]
        print(strict_json({"problems": problems, "families": families}))
    else:
        rows = [(entry.name, entry.answer, entry.description, entry.source) for entry in entries]
        print(aligned([("name", "known answer", "problem", "source"), *rows]))
        print(f"\nThe families, some of which take any size: {'  '.join(families)}")
    return Exit.FINISHED
