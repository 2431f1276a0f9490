"""Traces, metrics, cost expressions, and the readers of users' files."""
