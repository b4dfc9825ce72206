"""A command's help, with an example. `-h` has its everyday flags, and `--help` all of them, under headings."""

from typing import Any

from typer.core import TyperCommand

from .command import TYPED

# After the arguments, and the flags that only this command has.
_HEADINGS = ("Problem", "Search", "Output", "Reading the file", "Paper's GA", "Where to run")
_FLAG_COLUMN_WIDTH = 34
# Each in a few words, so that its line fits 80 columns.
_EVERYDAY = {
    "assemblies": "How many assemblies to stock.",
    "modules": "Or how many modules, with the singles.",
    "max_operations": "The most operations that an order may take.",
    "rules": "Rules on products and on modules.",
    "like": "Read and constrain the orders as a history's were.",
    "start": "Today's stock.",
    "max_changes": "The most new assemblies against today's stock.",
    "stock": "The stock to score.",
    "orders": "Plan these orders.",
    "by_order": "A pick list for each of them.",
    "costs": "Costs and sites.",
    "vary": "Try several values of a setting.",
    "seeds": "How many independent searches.",
    "time_limit": "Seconds to search.",
    "out": "Where to write.",
    "as_json": "Print one JSON object.",
}
# A command with no more flags than this shows them all.
_FEW_FLAGS = 11


class GroupedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        TYPED.set(["gpu-modstock", str(self.name), *args])
        ctx.meta["is_brief"] = "--help" not in args and len(self.params) > _FEW_FLAGS
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        if ctx.meta.get("is_brief"):
            self._format_everyday_options(ctx, formatter)
            return
        sections: dict[str, list[Any]] = {heading: [] for heading in ("Arguments", self._own_heading, *_HEADINGS)}
        for parameter in self.get_params(ctx):
            sections[self._heading_of(parameter)].append(parameter.get_help_record(ctx))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=_FLAG_COLUMN_WIDTH)

    def _format_everyday_options(self, ctx: Any, formatter: Any) -> None:
        parameters: dict[Any, Any] = {parameter.name: parameter for parameter in self.params}
        own = [
            (parameters[name].get_help_record(ctx)[0], text) for name, text in _EVERYDAY.items() if name in parameters
        ]
        with formatter.section("Everyday flags"):
            formatter.write_dl([*own, ("--help", "All the flags, in full.")], col_max=_FLAG_COLUMN_WIDTH)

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
