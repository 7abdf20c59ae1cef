"""The projection: its period loop, calibration to target flows, events and open systems."""

from mrxr.projection.api import project

__all__ = ["project"]
