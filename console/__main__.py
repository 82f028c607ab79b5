"""The entry point of `coldtivate-console` and `python -m console`."""

from console.cli import main


def run() -> None:
    main()


if __name__ == "__main__":
    run()
