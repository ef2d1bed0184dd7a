"""Anneal's Python. A trainer's module imports its own libraries; this one imports nothing."""
