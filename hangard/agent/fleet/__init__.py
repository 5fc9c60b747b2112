"""The fleet stage, which evaluates all that crosses assets, and the link between the stage and the assets."""
