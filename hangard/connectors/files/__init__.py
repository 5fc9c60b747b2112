"""Reading files: readings, tables, waveforms, fleet files, models and scenarios."""
