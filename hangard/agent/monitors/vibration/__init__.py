"""The monitor of vibration waveforms.

`waveform` analyses a reading, `features` picks what to keep of the analysis, `baselines` keeps it, and `findings`
evaluates what is kept. The `vibration` command also calls `findings`.
"""
