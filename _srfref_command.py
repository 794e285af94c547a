"""Starts the `srfref` command. It lives outside the package so that Ctrl-C is quiet even while numpy loads."""


def main() -> int:
    try:
        from srfref import cli
    except KeyboardInterrupt:
        return 130
    return cli.main()
