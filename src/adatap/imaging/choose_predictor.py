"""From the options to the predictors that they ask for."""

from adatap.imaging.inputs import Recording
from adatap.imaging.options import Options
from adatap.predictors.adaptive import Adaptive
from adatap.predictors.base import Predictor
from adatap.predictors.function import Function
from adatap.predictors.joint import Joint
from adatap.predictors.lasso import Lasso
from adatap.predictors.local.predictor import Local, require_two_axes
from adatap.runtime.arguments import per_channel


def chosen_predictors(recording: Recording, options: Options) -> list[Predictor]:
    """One that takes all channels together, or one for each."""
    count, tol, limit = len(recording.planes), options.tol, options.iteration_limit
    if callable(options.predictor):
        return [Function(options.predictor, recording.planes, recording.channel_axis)]
    if options.is_lasso:
        solver = "fista" if options.solver == "fista" else "vamp"
        return [Lasso(lam, solver, tol, limit) for lam in per_channel("lam", options.lam, count)]
    single: Predictor = Adaptive(tol, limit)
    if options.is_local:
        require_two_axes(recording.planes.shape[1:])
        single = Local(single)
    return [Joint(single, recording.noises)] if count > 1 and len(recording.masks) == 1 else [single] * count
