"""Batch runs: scenarios × draws on many workers, into parts that survive an interruption."""

# Begin with `running.run`. It hands the parts to `workers`, with large inputs in `parcels`, and
# keeps them in a `folder`.

from mrxr.batch.running import run

__all__ = ["run"]
__dir__ = __all__.copy  # tab completion shows the public names only
