"""`python -m mrxr`."""

from mrxr.cli import main

if __name__ == "__main__":
    main()
