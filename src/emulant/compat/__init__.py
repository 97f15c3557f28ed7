"""Drop-in backends for other tools. Each module imports its host, so import the one you need."""
