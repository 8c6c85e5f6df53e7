"""Options shared by the subcommands that read a file and write a table."""

from typing import Annotated

import typer

from poisson_eb.io.table import NO_SEPARATOR

_SEPARATORS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "none": NO_SEPARATOR,
}

Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The text encoding, such as cp1251.")
]
Separator = Annotated[
    str | None,
    typer.Option(metavar="SEP", help="comma, semicolon, tab, space, none, or one character."),
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet, ZIP member or HTML table.")
]
AsTyped = Annotated[
    bool, typer.Option("--as-typed", help="Put no apostrophe before text such as =1+1.")
]
AS_TYPED_ADVICE = " (--as-typed leaves them as they are)"


def separator_character(choice: str | None) -> str | None:
    """The character that `--separator` stands for."""
    character = _SEPARATORS.get(choice or "", choice)
    if character is not None and (len(character) != 1 or character in '"\r\n'):
        raise ValueError("--separator must be comma, semicolon, tab, space, none or one character")
    return character
