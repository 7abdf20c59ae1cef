"""A Griffe extension, by which the reference lists the keywords of `mrxr.keywords.spelt_out`.

Griffe reads the source, where such a function ends in `**options`. Its live signature has them all.
"""

import inspect
import re

import griffe


class SpeltOut(griffe.Extension):
    """Put each keyword, with its type and default, in place of `**options`."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        """Rewrite the parameters of a function that has the decorator."""
        if "mrxr.keywords.spelt_out" not in (one.callable_path for one in func.decorators):
            return
        *own, _options = func.parameters
        live = inspect.signature(griffe.dynamic_import(func.path)).parameters
        shared = map(_for_griffe, list(live.values())[len(own) :])
        func.parameters = griffe.Parameters(*own, *shared)


def _for_griffe(keyword: inspect.Parameter) -> griffe.Parameter:
    return griffe.Parameter(
        keyword.name,
        kind=griffe.ParameterKind.keyword_only,
        # A type goes by its own name, without that of its module.
        annotation=re.sub(r"\b(?:\w+\.)+", "", inspect.formatannotation(keyword.annotation)),
        default=repr(keyword.default),
    )
