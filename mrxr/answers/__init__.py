"""From results to answers.

Begin with `comparing`: who gains and loses, and how surely. `causes` says why.
"""

from mrxr.answers.causes import decompose
from mrxr.answers.comparing import compare

__all__ = ["compare", "decompose"]
