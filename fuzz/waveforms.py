"""Fuzz the WAV reader: python -m fuzz.waveforms -max_total_time=600"""

import io
import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np
from scipy.io import wavfile

from hangard.model.errors import InputError

with atheris.instrument_imports(include=["hangard.connectors.files.wav"]):
    from hangard.connectors.files.wav import decode_wav


def written(rate, samples):
    wavfile.write(file := io.BytesIO(), rate, samples)
    return file.getvalue()


def check(content):
    try:
        rate, samples = decode_wav(content, "2")
    except InputError:
        return
    assert rate > 0
    assert (samples.dtype, samples.ndim) == ("<f4", 1)
    assert len(samples) <= len(content)
    if rate < 2**30:  # the header must hold four times as much
        again = decode_wav(written(rate, samples))
        assert (again[0], again[1].tobytes()) == (rate, samples.tobytes())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for dtype in ("uint8", "int16", "int32", "float32", "float64"):
            for channels in (1, 2, 3):
                frames = np.arange(12).astype(dtype).reshape(-1, channels)
                Path(corpus, f"{dtype}-{channels}").write_bytes(written(8000, frames))
        atheris.Setup([*sys.argv, corpus], check)
        atheris.Fuzz()
