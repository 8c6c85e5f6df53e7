"""Options shared by the subcommands that read a file and write a table."""

from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from poisson_eb.cli.terminal import warn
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


class WarnsOfRepeats(TyperCommand):
    """A command that warns when an option with one value is given twice, and keeps the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)
        warn(
            f"{max(option.opts, key=len)} takes one value, but is given {times} times: "
            f"only the last, {values[option.name or '']!r}, is used"
            for option, times in Counter(given).items()
            if times > 1 and not option.multiple and not getattr(option, "is_flag", False)
        )
        return rest


def separator_character(choice: str | None) -> str | None:
    """The character that `--separator` stands for."""
    character = _SEPARATORS.get(choice or "", choice)
    if character is not None and (len(character) != 1 or character in '"\r\n'):
        raise ValueError("--separator must be comma, semicolon, tab, space, none or one character")
    return character
