"""`python -m receiver.cli`, for where the `whrx` script is not on the path."""

from receiver.cli import main

if __name__ == "__main__":
    main()
