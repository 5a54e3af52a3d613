"""A plan as a networkx graph and as GeoJSON."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

from bnc.reports.account import Account

if TYPE_CHECKING:
    import networkx as nx


def plan_graph(account: Account) -> nx.DiGraph:
    """Nodes carry their kind and id, since a site and a customer may share an id."""
    import networkx as nx

    instance, graph = account.instance, nx.DiGraph(name=account.instance.name)
    sites = [row._asdict() for row in account.sites]
    customers = [
        {"customer": id, "demand": demand}
        for id, demand in zip(instance.customer_ids, instance.demand.tolist(), strict=True)
    ]
    for kind, rows, points in (
        ("site", sites, instance.site_xy),
        ("customer", customers, instance.customer_xy),
    ):
        for k, row in enumerate(rows):
            where = {} if points is None else {"pos": tuple(points[k].tolist())}
            graph.add_node((kind, row[kind]), kind=kind, id=row.pop(kind), **row, **where)
    for link in account.links:
        graph.add_edge(("site", link.site), ("customer", link.customer), **link._asdict())
    return graph


def geojson(account: Account) -> dict[str, Any]:
    graph = plan_graph(account)
    at = {
        node: [lon - 360 * ((lon > 180) - (lon < -180)), lat] for node, (lon, lat) in graph.nodes(data="pos")
    }

    def feature(shape: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
        kept = {key: None if value == inf else value for key, value in properties.items() if key != "pos"}
        return {
            "type": "Feature",
            "geometry": {"type": shape, "coordinates": coordinates},
            "properties": kept,
        }

    lines = [feature(*_line(at[a], at[b]), {"kind": "link", **data}) for a, b, data in graph.edges(data=True)]
    points = [feature("Point", at[node], data) for node, data in graph.nodes(data=True)]
    return {"type": "FeatureCollection", "features": lines + points}


def _line(start: list[float], end: list[float]) -> tuple[str, Any]:
    """The shorter way round, cut where it crosses the date line, as RFC 7946 asks."""
    if abs(end[0] - start[0]) <= 180:
        return "LineString", [start, end]
    edge = 180 if start[0] > 0 else -180
    if edge in (start[0], -end[0]):
        return "LineString", [[-edge, start[1]], end] if start[0] == edge else [start, [edge, end[1]]]
    lat = start[1] + (end[1] - start[1]) * (edge - start[0]) / (end[0] + 2 * edge - start[0])
    return "MultiLineString", [[start, [edge, lat]], [[-edge, lat], end]]
