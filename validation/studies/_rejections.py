"""The report on how often 5% tests reject a true null."""

import math

from validation._markdown import Section, paragraphs, table
from validation.studies._study import Samples, share

LEVEL = 0.05


def size_report(title: str, method: str, samples: Samples, remark: str = "") -> Section:
    """Report samples that hold, for each test, whether it rejected."""
    tests = [(name, test, found[test]) for name, found in samples.items() for test in found.columns]
    rows = [(name, test, len(hits), share(hits)) for name, test, hits in tests]
    misses = tuple(
        f"{name}: the {test} test rejects {share(hits)}"
        for name, test, hits in tests
        if hits.mean() > LEVEL + 3 * math.sqrt(LEVEL * (1 - LEVEL) / len(hits))
    )
    sizes = [hits.mean() for _, _, hits in tests]
    headline = (
        f"At the 5% level the tests reject {min(sizes):.1%} to {max(sizes):.1%} of true nulls."
    )
    method += " A size three standard errors above 5% is a miss."
    body = paragraphs(method, table(["design", "test", "samples", "rejected"], rows), remark)
    return Section(title, headline, body, misses)
