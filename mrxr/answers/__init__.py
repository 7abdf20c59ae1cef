"""From results to answers. Begin with `comparing`: who gains and loses, and how surely."""

from mrxr.answers.comparing import compare

__all__ = ["compare"]
