"""The `facewire` command, and `python -m facewire`."""


def main() -> None:
    try:
        from facewire.cli import main as main_module
    except KeyboardInterrupt:  # a Ctrl-C while it loads needs no traceback
        raise SystemExit(130) from None
    main_module.main()


if __name__ == "__main__":
    main()
