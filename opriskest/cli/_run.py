"""From a model to its printed capital and its files."""

import opriskest as ore
from opriskest.cli._options import Options, announce
from opriskest.cli._terminal import show

# A report opens with the capital's interval, so asking for one turns the bootstrap on.
REPORT_REFITS = 200


def run(model: "ore.LDA", options: Options, **given: object) -> None:
    """Fit, print and write; ``given`` are arguments of `LDAResults.capital`."""
    from opriskest import report
    from opriskest.report import capital_content, write_json

    nrep = options["bootstrap"]
    nrep = (REPORT_REFITS if options["report"] else 0) if nrep is None else nrep
    # Starting workers takes longer than a fit and its capital, unless they are bootstrapped.
    n_jobs = options["jobs"] if nrep or len(model.losses.cells) > 20 else 1
    fit = model.fit(n_jobs=n_jobs)
    show(fit.summary(cap=options.get("cap")).as_text())
    arguments: Options = given | ({"uncertainty": "bootstrap", "nrep": nrep} if nrep else {})
    capital = fit.capital(rng=options["seed"], n_jobs=n_jobs, **arguments)
    show(capital.summary().as_text())
    review = fit.review(capital, n_jobs=n_jobs) if options["report"] else None
    if review is not None:
        show(review.summary().as_text())
    if path := options.get("save"):
        fit.save(path)
    if path := options["json_path"]:
        write_json(path, capital_content(fit, capital, (review or capital).findings))
    if path := options["tables"]:
        report.write_tables(fit, path, capital, unit=options.get("unit"))
    if review is not None:
        report.write_review(review, options["report"], None, options.get("unit"))
    announce(options)
