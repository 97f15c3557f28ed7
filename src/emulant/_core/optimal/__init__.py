"""Criteria of designs that come from a model, and the moves that improve them."""
