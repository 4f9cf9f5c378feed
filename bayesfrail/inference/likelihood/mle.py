"""method="mle"."""

from bayesfrail.components.surface import Surface
from bayesfrail.inference.diagnostics import Notice, point_boundaries
from bayesfrail.inference.estimate import Estimate
from bayesfrail.inference.likelihood.em import fit_laws


def maximum_likelihood(surface: Surface, algorithm: str = "profile") -> Estimate:
    """Return the maximum likelihood estimate."""
    if any(s.estimated for s in surface.frailty_scalars):
        raise NotImplementedError("profile likelihood")
    values, converged = fit_laws(surface, {})
    notices = list(point_boundaries(surface, {**surface.fixed, **values}))
    if not converged:
        notices.append(Notice("convergence", "Do not trust this fit: EM did not converge."))
    return Estimate.point(surface, values, notices=tuple(notices))
