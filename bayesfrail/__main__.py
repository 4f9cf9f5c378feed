"""`python -m bayesfrail` is the `bayesfrail` command."""

from bayesfrail.cli.app import main

if __name__ == "__main__":
    main()
