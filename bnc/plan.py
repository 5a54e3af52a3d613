"""A plan, in the user's own ids and measure."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Link:
    """What a site ships to a customer, and how many modules of each id carry it."""

    site: str
    customer: str
    flow: float
    modules: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """The open sites and the links in use. Only `check` says whether it is feasible."""

    open_sites: tuple[str, ...]
    links: tuple[Link, ...]

    def __post_init__(self) -> None:
        vars(self).update(open_sites=tuple(self.open_sites), links=tuple(self.links))

    def __repr__(self) -> str:
        return (
            f"<Plan: open sites {', '.join(map(repr, self.open_sites)) or 'none'}; {len(self.links)} links>"
        )
