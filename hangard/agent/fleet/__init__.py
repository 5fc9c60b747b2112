"""The fleet stage, which judges all that crosses assets, and the links between it and the assets."""
