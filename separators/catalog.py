"""The built-in families, by name."""

from separators.ceil import Ceil
from separators.cost import Cost
from separators.cover import Cover
from separators.family import Family
from separators.floor import Floor
from separators.flow_link import FlowLink
from separators.module import ModuleRounding
from separators.site_count import SiteCount
from separators.use_link import UseLink

_ALL: tuple[type[Family], ...] = (Floor, Ceil, SiteCount, FlowLink, ModuleRounding, UseLink, Cost, Cover)
FAMILIES = {family.name: family for family in _ALL}
