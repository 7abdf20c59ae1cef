"""Model age schedules of migration, mortality and fertility, and graduation to single years."""

from mrxr.schedules.fitting import fit
from mrxr.schedules.graduation import graduate
from mrxr.schedules.models import evaluate

__all__ = ["evaluate", "fit", "graduate"]
__dir__ = __all__.copy  # tab completion shows the public names only
