"""Notifications to people, by e-mail, chat or webhook.

`route` is the sink and decides when to send, `digest` decides what to send, and `format` writes the text.
"""
