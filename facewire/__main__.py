"""The `facewire` command, and `python -m facewire`."""


def main() -> None:
    try:
        from facewire.cli import _main
    except KeyboardInterrupt:  # a Ctrl-C while it loads needs no traceback
        raise SystemExit(130) from None
    _main.main()


if __name__ == "__main__":
    main()
