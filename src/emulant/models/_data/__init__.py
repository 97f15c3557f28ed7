"""One output's runs and settings, checked and made ready once."""
