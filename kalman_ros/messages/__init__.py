"""Converts messages to readings and estimates to messages, whether live or from a bag."""
