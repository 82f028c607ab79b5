"""Where the command starts."""

import gc


def run() -> None:
    # Loading makes no garbage, and looking for some would take a third of a short command's time.
    gc.disable()
    from console.cli import main

    gc.freeze()
    gc.enable()
    main()


if __name__ == "__main__":
    run()
