from .client import Varve
from .errors import VarveError
from .generated import models

__all__ = ["Varve", "VarveError", "models"]
