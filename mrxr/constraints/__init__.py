"""Constraints for `mrxr.project`, which scale each period's rates until they hold.

The accounts still close, and the result has the factors on each kind of event, such as
`births_factor`. Constraints that conflict or cannot be met raise `mrxr.InputError`.
"""

from mrxr.constraints.events import equal, total
from mrxr.constraints.stocks import housing, replacement

__all__ = ["equal", "housing", "replacement", "total"]
__dir__ = __all__.copy  # tab completion shows the public names only
