"""The kriging equations: fitting, predicting and analysing at given runs."""
