"""A command's `--help`: its flags under headings, the everyday ones first, and an example."""

from typing import Any

from typer.core import TyperCommand

from .command import TYPED

# A flag that is not listed goes under the first heading, which takes the command's name.
_HEADINGS = {
    "Problem": "modules assemblies rules module_rules cover max_operations take_rates",
    "Search": "seeds time_limit generations method objective start keep target stall holdout bound bound_time_limit "
    "first_seed population local_steps reshuffle reshuffle_after",
    "Output": "out stock_out as_json force history history_every help",
    "Reading the file": "layout demand_column order_column item_column quantity_column product_column columns "
    "ignore_columns choices none_value yes_value quantities "
    "fill_down last_row skip_illegal top_items sheet header_row separator item_separator decimal encoding",
    "Paper's GA": "overlap overlap_gate mutation_rate mutation_decay adaptive_mutation reshuffle_rounds",
    "Where to run": "backend threads workers devices scheduler checkpoint_every",
}
_PLACES = {name: (heading, rank) for heading, names in _HEADINGS.items() for rank, name in enumerate(names.split())}


class GroupedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        TYPED.set(["gpu-modstock", str(self.name), *args])
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        own = f"{self.name} options".capitalize()
        sections: dict[str, list[tuple[int, Any]]] = {heading: [] for heading in ("Arguments", own, *_HEADINGS)}
        for position, each in enumerate(self.get_params(ctx)):
            place = _PLACES.get(str(each.name), (own, position))
            heading, rank = ("Arguments", position) if each.param_type_name == "argument" else place
            sections[heading].append((rank, each.get_help_record(ctx)))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl([record for _, record in sorted(records)], col_max=34)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write_text(f"gpu-modstock {self.name} {self.epilog}".strip())
