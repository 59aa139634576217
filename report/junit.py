"""A verification as JUnit XML: a suite for each design, and a case for each check and limit."""

from __future__ import annotations

from xml.etree import ElementTree as Xml

from ..analysis.verification.result import Verification, describe_limit
from .text import printable


def junit(results: list[Verification], *, against: bool) -> str:
    """A failed check is a `failure`, and a lack of verdict an `error`."""
    root = Xml.Element("testsuites", name="thermomesh verify")
    for result in results:
        suite = Xml.SubElement(root, "testsuite", name=printable(result.design.name))
        for check in result.checks.values():
            outcome = "" if check.passed else "failure" if check.beyond_rounding else "error"
            _case(suite, check.name, outcome, check.describe())
        for limit in result.limits:
            name = f"limit {limit.metric} {limit.side}"
            _case(suite, name, "" if limit.passed else "failure", describe_limit(limit))
        if against:
            outcome = "failure" if result.moved else "" if result.ngspice_metrics else "error"
            _case(suite, "baseline", outcome, "; ".join(result.moved) or "nothing to compare")
        _case(
            suite,
            "ngspice gave a verdict",
            "error" if result.doubts else "",
            "; ".join(result.doubts),
        )
    for element in (*root, root):
        for key, tag in ("tests", "testcase"), ("failures", "failure"), ("errors", "error"):
            element.set(key, str(len(list(element.iter(tag)))))
    Xml.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + Xml.tostring(root, encoding="unicode")


def _case(suite: Xml.Element, name: str, outcome: str, message: str) -> None:
    case = Xml.SubElement(suite, "testcase", classname=suite.attrib["name"], name=name)
    if outcome:
        Xml.SubElement(case, outcome, message=printable(message))
