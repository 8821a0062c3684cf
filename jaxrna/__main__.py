"""`python -m jaxrna`, which is the command line."""

from jaxrna.cli import main

if __name__ == "__main__":
    main()
