"""The agent run on files, storing nothing: replays, backtests and scenarios."""
