"""Valid inequalities, one file a family. Arrays in, sparse rows out."""

from separators.model import Model
from separators.protocol import Cut, Separator

__all__ = ["Cut", "Model", "Separator"]
