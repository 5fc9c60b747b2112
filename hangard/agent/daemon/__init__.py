"""The daemon: the long-running process that takes readings from sources and sends the results to sinks.

Start with `loop`. The `receiver` polls the `sources`, the `pipeline` stores and analyses what they give, and the
`sinks` send what the pipeline left in the outbox.
"""
