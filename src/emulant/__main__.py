"""``python -m emulant``."""

from emulant.cli import main

if __name__ == "__main__":
    main()
