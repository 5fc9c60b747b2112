"""`[retention]`: how much the journal keeps."""

from typing import Annotated

from msgspec import Meta

from hangard.model.settings.base import Settings

WholeDays = Annotated[int, Meta(ge=1, le=36_500)]


class Retention(Settings, frozen=True, kw_only=True):
    """How long the journal keeps readings in full. Only days on which the daemon ran count."""

    days: Annotated[
        WholeDays, Meta(description="The days after its arrival for which every reading is kept.")
    ] = 90
    waveform_days: Annotated[
        WholeDays, Meta(description="The days for which a waveform keeps its samples, at most `days`.")
    ] = 14
