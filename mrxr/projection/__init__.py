"""The projection: its period loop, calibration to target flows, events and open systems."""

from mrxr.projection.projecting import project

__all__ = ["project"]
