"""What a planner must do to get from today's stock to a new one."""

from dataclasses import dataclass

from .instance import Stock


@dataclass(frozen=True)
class Changes:
    kept: Stock
    added: Stock
    retired: Stock

    @classmethod
    def between(cls, today: Stock, new: Stock) -> "Changes":
        in_today = set(map(frozenset, today))
        in_new = set(map(frozenset, new))
        return cls(
            kept=[module for module in new if frozenset(module) in in_today],
            added=[module for module in new if frozenset(module) not in in_today],
            retired=[module for module in today if frozenset(module) not in in_new],
        )

    def as_dict(self) -> dict[str, list[list[str]]]:
        return {name: [list(module) for module in modules] for name, modules in vars(self).items()}
