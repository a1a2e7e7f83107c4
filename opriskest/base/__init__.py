"""What every estimator shares."""

from opriskest.base._bootstrap import (
    BootstrapResults,
)
from opriskest.base._chart import (
    Chart as Chart,
    Place as Place,
    ProductChart as ProductChart,
    spans as spans,
)
from opriskest.base._estimate import (
    EDGE_OF_RANGE as EDGE_OF_RANGE,
    FLAT_LIKELIHOOD as FLAT_LIKELIHOOD,
    NOT_CONVERGED as NOT_CONVERGED,
    Distribution as Distribution,
    Estimate as Estimate,
)
from opriskest.base._inputs import Sample as Sample, as_sample as as_sample
from opriskest.base._intervals import (
    Region as Region,
    credible_interval as credible_interval,
    critical_value as critical_value,
    interval_labels as interval_labels,
    likelihood_drop as likelihood_drop,
    measured as measured,
    percentile_interval as percentile_interval,
)
from opriskest.base._latex import latex_text as latex_text
from opriskest.base._model import (
    Kind as Kind,
    Model,
    Nesting as Nesting,
    invert_information as invert_information,
)
from opriskest.base._optimiser import (
    Curvature as Curvature,
    Optimum as Optimum,
    maximise as maximise,
    roughly as roughly,
)
from opriskest.base._profile import Contour as Contour, Profile as Profile, gradient as gradient
from opriskest.base._refit import (
    FAILED_REFITS as FAILED_REFITS,
    attempt_fit as attempt_fit,
    estimate_again as estimate_again,
    failed_refits as failed_refits,
    refitted as refitted,
    replicates as replicates,
)
from opriskest.base._results import (
    Results,
)
from opriskest.base._saving import Stored as Stored, encode as encode, load
from opriskest.base._space import Parameter as Parameter, Space as Space, positive as positive
from opriskest.base._summary import Summarised as Summarised, Summary as Summary, Table as Table
from opriskest.base._text import percent as percent, show as show

__all__ = ["BootstrapResults", "Model", "Results", "load"]
