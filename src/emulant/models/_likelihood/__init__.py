"""The likelihood of one output's parameters."""
