import tomllib

import click

import rupta
from rupta_plugins._commands._options import show


@click.command()
@click.argument("name", required=False)
def cases(name: str | None) -> None:
    """List the shipped cases, or print one to start from."""
    texts = {case: rupta.read_text(path) for case, path in rupta.shipped_cases().items()}
    if name is None:
        show({case: tomllib.loads(text)["title"] for case, text in texts.items()})
    elif name in texts:
        click.echo(texts[name], nl=False)
    else:
        raise rupta.InputError(f"no shipped case is named '{name}'; there are: {', '.join(texts)}")
