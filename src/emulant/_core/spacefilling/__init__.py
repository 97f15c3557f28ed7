"""Searches for designs that are judged by the distances between their runs."""
