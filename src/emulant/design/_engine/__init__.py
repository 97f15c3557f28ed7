"""What every search has in common: its options, and how it is run, saved and interrupted."""
