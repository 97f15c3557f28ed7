"""Linear algebra and optimizers that know nothing of kriging."""
