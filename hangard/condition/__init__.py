"""Statistics and signal processing that estimate one item's health from its readings.

The code here does no I/O and reads no clock. The monitors and the file commands both call it.

    drift/          a lasting departure from the item's own healthy behaviour
    indicator.py    a value against fixed limits, with persistence and hysteresis
    remaining/      remaining life, learned from items that ran to failure
    vibration/      the symptoms in a waveform
    wear/           the age at which a wearing parameter reaches its limit
"""

__all__: list[str] = []
