"""`python -m sigmapulse`."""

from sigmapulse.cli import main

if __name__ == "__main__":
    main()
