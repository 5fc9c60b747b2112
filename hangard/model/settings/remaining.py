"""`[parts.NAME.remaining]`: a part's model of remaining life."""

import zlib
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta, field

from hangard.model.settings.base import Settings

if TYPE_CHECKING:
    from hangard.model.life_model import LifeModel


class Remaining(Settings, frozen=True, kw_only=True):
    """Prediction of remaining life from many sensors."""

    model: Annotated[
        str,
        Meta(
            description="A file from `hangard remaining train`, with ages in the unit of the part's readings."
        ),
    ]
    packed: bytes = field(default=b"", name="_packed")  # the compressed model, which is cheap to digest

    @classmethod
    def of(cls, name: str, model: "LifeModel") -> "Remaining":
        """Settings that hold `model`, which was read from the file `name`."""
        return cls(model=name, packed=zlib.compress(model.encode()))

    @property
    def trained(self) -> "LifeModel":
        """The decoded model."""
        return _unpack(self.packed)


@lru_cache(maxsize=100)
def _unpack(packed: bytes) -> "LifeModel":
    from hangard.model.life_model import decode_model

    return decode_model(zlib.decompress(packed))
