"""The monitor of vibration waveforms."""
