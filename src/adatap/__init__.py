"""Error bars on what you measure from incomplete images.

The names exported here are the public interface; the packages below this one are private. Each name is
imported on first use, so that ``import adatap`` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adatap._version import __version__ as __version__
from adatap.errors import ConvergenceWarning, InputError, ValidityWarning

if TYPE_CHECKING:
    from adatap.batch.infer_files import infer_files as infer_files
    from adatap.imaging.infer import infer_image as infer_image
    from adatap.io.images import read_image as read_image
    from adatap.io.masks import read_mask as read_mask
    from adatap.io.picture import Picture as Picture
    from adatap.kspace.fid import infer_fid as infer_fid
    from adatap.kspace.infer import infer_kspace as infer_kspace
    from adatap.large.infer import infer_large as infer_large
    from adatap.large.load import load as load
    from adatap.large.result.result import LargeResult as LargeResult
    from adatap.noise.correlated import CorrelatedNoise as CorrelatedNoise
    from adatap.noise.poisson import PoissonNoise as PoissonNoise
    from adatap.operators.adapters import as_operator as as_operator
    from adatap.operators.masked_dct import MaskedDCT as MaskedDCT
    from adatap.operators.masked_fourier import MaskedFourier as MaskedFourier
    from adatap.operators.sketch import OrthogonalSketch as OrthogonalSketch
    from adatap.regression.estimator import DebiasedLasso as DebiasedLasso
    from adatap.regression.infer import infer as infer
    from adatap.regression.path import lasso_path as lasso_path
    from adatap.report.figures import plot as plot
    from adatap.report.page import write_report as write_report
    from adatap.results.fourier.fid import FidResult as FidResult
    from adatap.results.fourier.kspace import KspaceResult as KspaceResult
    from adatap.results.image import ImageResult as ImageResult
    from adatap.results.power_spectrum import PowerSpectrum as PowerSpectrum
    from adatap.results.result import Result as Result
    from adatap.sampling.masks import line_mask as line_mask
    from adatap.sampling.masks import pixel_mask as pixel_mask
    from adatap.sampling.masks import probability_mask as probability_mask
    from adatap.simulation.result import Simulation as Simulation
    from adatap.simulation.simulate import simulate as simulate
    from adatap.solvers.fit import Fit as Fit
    from adatap.solvers.lasso import lasso as lasso
    from adatap.solvers.state_evolution import state_evolution as state_evolution

_HOMES = {
    "CorrelatedNoise": "noise.correlated",
    "DebiasedLasso": "regression.estimator",
    "FidResult": "results.fourier.fid",
    "Fit": "solvers.fit",
    "ImageResult": "results.image",
    "KspaceResult": "results.fourier.kspace",
    "LargeResult": "large.result.result",
    "MaskedDCT": "operators.masked_dct",
    "MaskedFourier": "operators.masked_fourier",
    "OrthogonalSketch": "operators.sketch",
    "Picture": "io.picture",
    "PoissonNoise": "noise.poisson",
    "PowerSpectrum": "results.power_spectrum",
    "Result": "results.result",
    "Simulation": "simulation.result",
    "as_operator": "operators.adapters",
    "infer": "regression.infer",
    "infer_fid": "kspace.fid",
    "infer_files": "batch.infer_files",
    "infer_image": "imaging.infer",
    "infer_kspace": "kspace.infer",
    "infer_large": "large.infer",
    "lasso": "solvers.lasso",
    "lasso_path": "regression.path",
    "line_mask": "sampling.masks",
    "load": "large.load",
    "pixel_mask": "sampling.masks",
    "plot": "report.figures",
    "probability_mask": "sampling.masks",
    "read_image": "io.images",
    "read_mask": "io.masks",
    "simulate": "simulation.simulate",
    "state_evolution": "solvers.state_evolution",
    "write_report": "report.page",
}

__all__ = ["ConvergenceWarning", "InputError", "ValidityWarning"]
__all__ += [name for name in _HOMES if name != "DebiasedLasso"]  # That one needs an extra.


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'adatap' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"adatap.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
