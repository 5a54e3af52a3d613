"""Distances from coordinates."""

import numpy as np
from numpy.typing import NDArray

EARTH_RADIUS_KM = 6371.0088


def distances(start: NDArray[np.float64], end: NDArray[np.float64], geographic: bool) -> NDArray[np.float64]:
    """Row by row: Euclidean for (x, y), or great-circle kilometres for (lon, lat)."""
    if not geographic:
        return np.hypot(*(start - end).T)
    (lon, lat), (end_lon, end_lat) = np.radians(start).T, np.radians(end).T
    across = np.cos(lat) * np.cos(end_lat) * np.sin((end_lon - lon) / 2) ** 2
    haversine = np.sin((end_lat - lat) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
