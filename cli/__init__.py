"""The `sandeel` command. Its modules import the library inside each command, so that --help is quick."""


def main() -> None:
    from .app import app

    app(prog_name="sandeel")
