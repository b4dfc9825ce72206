"""A command's `--help`: its flags under headings, the everyday ones first, and an example."""

from typing import Any

from typer.core import TyperCommand

from .command import TYPED

# After the arguments, and the flags that only this command has.
_HEADINGS = ("Problem", "Search", "Output", "Reading the file", "Paper's GA", "Where to run")
_FLAG_COLUMN_WIDTH = 34


class GroupedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        TYPED.set(["gpu-modstock", str(self.name), *args])
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {heading: [] for heading in ("Arguments", self._own_heading, *_HEADINGS)}
        for parameter in self.get_params(ctx):
            sections[self._heading_of(parameter)].append(parameter.get_help_record(ctx))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=_FLAG_COLUMN_WIDTH)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write_text(f"gpu-modstock {self.name} {self.epilog}".strip())

    @property
    def _own_heading(self) -> str:
        return f"{self.name} options".capitalize()

    def _heading_of(self, parameter: Any) -> str:
        if parameter.param_type_name == "argument":
            return "Arguments"
        if "--help" in parameter.opts:
            return "Output"
        return str(parameter.rich_help_panel or self._own_heading)
