"""From a model to its printed capital and its files."""

import opriskest as ore
from opriskest._fork import is_forking
from opriskest.cli._config import write_config
from opriskest.cli._decisions import stresses
from opriskest.cli._options import Options, announce
from opriskest.cli._terminal import show

# The fewest that place the ends of a 95% interval well enough.
REPLICATES = 200


def run(model: "ore.LDA", options: Options, **given: object) -> None:
    """Fit, print and write; ``given`` are arguments of `LDAResults.capital`."""
    from opriskest import report
    from opriskest.report import capital_content, capital_screen, data_screen, write_json

    nrep = REPLICATES if options["bootstrap"] is None else options["bootstrap"]
    # Starting new workers takes longer than a small job.
    is_large = nrep > REPLICATES or options["report"] or len(model.losses.cells) > 20
    n_jobs = options["jobs"] if is_large or is_forking() else 1
    arguments: Options = given | ({"uncertainty": "bootstrap", "nrep": nrep} if nrep else {})
    stress = stresses(options.get("stress", ()), model.cells)
    fit = model.fit(n_jobs=n_jobs)
    full, unit, seed = options["full"], options.get("unit"), options["seed"]
    show(
        fit.summary(cap=arguments.get("cap")).as_text() if full else data_screen(model.losses, unit)
    )
    # Before the capital, so that a bad stress is refused without waiting for a bootstrap.
    shared: Options = {k: v for k, v in given.items() if k not in ("rtol", "model_risk")}
    stressed = fit.stress(rng=seed, n_jobs=n_jobs, **shared, **stress) if stress else None
    capital = fit.capital(rng=seed, n_jobs=n_jobs, **arguments)
    if indicator := options.get("business_indicator"):
        given_parts = indicator[0] if len(indicator) == 1 else indicator
        capital = fit.beside_basel(capital, given_parts, options["euros_per_unit"])
    reverse = None
    if amount := options.get("reverse_stress"):
        size = {"nsim": options["nsim"]} if options["nsim"] else {}
        reverse = capital.portfolio.reverse_stress(amount, rng=seed, n_jobs=n_jobs, **size)
    review = fit.review(capital, n_jobs=n_jobs) if options["report"] else None
    findings = (review or capital).findings
    if not full:
        show(capital_screen(fit, capital, findings))
    else:
        show(capital.summary().as_text())
        show(review.summary().as_text() if review else "")
    show(report.stress_screen(stressed) if stressed else "")
    show(report.reverse_screen(reverse, capital) if reverse else "")
    if path := options.get("save"):
        fit.save(path)
    if path := options.get("write_model"):
        fit.write_model(path, capital)
    if path := options.get("write_config"):
        write_config(path, bootstrap=nrep)
    if path := options["json_path"]:
        content = capital_content(fit, capital, findings)
        write_json(path, content | report.stress_content(stressed, reverse))
    if path := options["tables"]:
        report.write_tables(fit, path, capital, unit=unit)
    if review is not None:
        report.write_review(review, options["report"], None, unit)
    announce(options)
