"""Age schedules of migration, mortality and fertility.

Begin with `models`, whose curves `fitting` fits to rates. `graduation` splits age groups into
single years, and `shrinkage` steadies the rates of small areas.
"""

from mrxr.schedules.fitting import fit
from mrxr.schedules.graduation import graduate
from mrxr.schedules.models import evaluate

__all__ = ["evaluate", "fit", "graduate"]
__dir__ = __all__.copy  # tab completion shows the public names only
