"""Signal processing that finds the symptoms in a vibration waveform. The rules name the fault.

`analysis.analyse` is the entry point. Frequencies and rates are in Hz. A line is a peak in a spectrum, and an
order is a frequency as a multiple of the shaft's rate.
"""
