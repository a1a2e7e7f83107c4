"""GEMAct's figures for insured totals. ``python -m validation.studies._gemact`` records them.

GEMAct gives the law of what a layer pays. So it checks the mean payment of any policy, and the
net VaR of a policy whose net total is itself a layer.
"""

import json
import math
from dataclasses import dataclass
from importlib.metadata import version

import opriskest as ore
from opriskest._files import write_atomically
from opriskest.distributions import Lognormal, Poisson
from validation.studies._study import RESULTS

RECORDING = RESULTS.with_name("gemact.json")
LEVEL, STEP = 0.999, 0.01
_RATE, _SIGMA, _NODES = 8.0, 1.25, 2**18


@dataclass(frozen=True)
class Case:
    """A policy, and the layer that is its net total if there is one."""

    policy: ore.Insurance
    net_layer: dict[str, float] | None = None

    def ours(self) -> float:
        """Return the net VaR, or else the mean payment."""
        gross = ore.Compound(Poisson(_RATE), Lognormal(0, _SIGMA))
        net = self.policy.net(gross)
        return float(net.value_at_risk(LEVEL)) if self.net_layer else gross.mean() - net.mean()

    def theirs(self) -> float:
        """Return the same by GEMAct's FFT."""
        from gemact import lossmodel

        policy = self.policy
        layer = self.net_layer or {
            "deductible": policy.deductible,
            "cover": policy.limit,
            "aggr_cover": policy.annual_limit,
            "share": policy.share,
        }
        cover = layer.get("cover", math.inf)
        model = lossmodel.LossModel(
            frequency=lossmodel.Frequency(dist="poisson", par={"mu": _RATE}),
            severity=lossmodel.Severity(dist="lognormal", par={"shape": _SIGMA, "scale": 1.0}),
            policystructure=lossmodel.PolicyStructure(layers=lossmodel.Layer(**layer)),
            aggr_loss_dist_method="fft",
            sev_discr_method="massdispersal",
            sev_discr_step=STEP,
            n_sev_discr_nodes=round(cover / STEP) + 1 if cover < math.inf else _NODES // 2,
            n_aggr_dist_nodes=_NODES,
        )
        # In 1.3.0, model.mean() applies the share again to a law that already has it.
        return float(model.ppf(LEVEL) if self.net_layer else model.dist[0].mean())


CASES = {
    "all above 5": Case(ore.Insurance(deductible=5), {"cover": 5.0}),
    "the first 10 of each loss": Case(ore.Insurance(limit=10), {"deductible": 10.0}),
    "the first 40 of the year": Case(ore.Insurance(annual_limit=40), {"aggr_deductible": 40.0}),
    "20 above 3, 30 a year, 80%": Case(ore.Insurance(3, 20, 30, 0.8)),
    "4 above 1, 8 a year": Case(ore.Insurance(1, 4, 8)),
    "all above 10, 50 a year, 50%": Case(ore.Insurance(10, math.inf, 50, 0.5)),
}

if __name__ == "__main__":
    figures = {name: case.theirs() for name, case in CASES.items()}
    record = {"version": version("gemact"), "figures": figures}
    write_atomically(RECORDING, json.dumps(record, indent=1) + "\n")
