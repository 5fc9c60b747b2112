"""Notifications to people, by e-mail, chat or webhook."""
