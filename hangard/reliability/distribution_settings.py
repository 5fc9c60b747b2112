"""A distribution as plan files give it: `{ weibull = { shape = 2.6, scale = 1400 } }`."""

from msgspec.structs import asdict, astuple

from hangard.model.readings import Positive
from hangard.model.settings.base import Settings
from hangard.reliability.lives import Distribution, Exponential, Lognormal, Normal, Weibull


class ExponentialParameters(Settings, frozen=True, kw_only=True):
    """The parameter of an exponential distribution."""

    mean: Positive


class MeanAndSd(ExponentialParameters, frozen=True, kw_only=True):
    """The mean and standard deviation of a normal or lognormal distribution."""

    sd: Positive


class WeibullParameters(Settings, frozen=True, kw_only=True):
    """The parameters of a Weibull distribution."""

    shape: Positive
    scale: Positive


class DistributionSettings(Settings, frozen=True, kw_only=True):
    """A distribution in a plan file. Exactly one of its tables is given."""

    weibull: WeibullParameters | None = None
    lognormal: MeanAndSd | None = None
    normal: MeanAndSd | None = None
    exponential: ExponentialParameters | None = None

    def __post_init__(self) -> None:
        if sum(table is not None for table in astuple(self)) != 1:
            raise ValueError("give one of 'weibull', 'lognormal', 'normal' and 'exponential'")
        _ = self.distribution  # build it here, so that an error is reported with the file's key

    @property
    def distribution(self) -> Distribution:
        kinds = zip((Weibull, Lognormal, Normal, Exponential), astuple(self), strict=True)
        chosen: Distribution = next(kind(**asdict(table)) for kind, table in kinds if table is not None)
        return chosen
