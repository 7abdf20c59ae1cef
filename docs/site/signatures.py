"""A Griffe extension, by which the reference lists the keywords of `mrxr.keywords.spelt_out`.

Griffe reads the source, where such a function ends in `**options`. Its live signature has them all.
"""

import inspect
import re
from collections.abc import Mapping

import griffe


class SpeltOut(griffe.Extension):
    """Put each keyword, with its type and default, in place of `**options`."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        """Rewrite the parameters of a function that has the decorator."""
        if "mrxr.keywords.spelt_out" not in (one.callable_path for one in func.decorators):
            return
        *own, _options = func.parameters
        live = griffe.dynamic_import(func.path)
        added = list(inspect.signature(live).parameters.values())[len(own) :]
        func.parameters = griffe.Parameters(*own, *(_as_source(p, live.__globals__) for p in added))


def _as_source(keyword: inspect.Parameter, names: Mapping[str, object]) -> griffe.Parameter:
    """Return a keyword as it would be written in a module that has these names."""
    # A type goes by its own name, without that of its module.
    annotation = re.sub(r"\b(?:\w+\.)+", "", inspect.formatannotation(keyword.annotation))
    if keyword.kind is keyword.VAR_KEYWORD:
        kind, default = griffe.ParameterKind.var_keyword, "{}"
    else:
        kind, default = griffe.ParameterKind.keyword_only, repr(keyword.default)
    if default.startswith("<"):  # a marker such as UNSET, which has no literal
        default = next(name for name, value in names.items() if value is keyword.default)
    return griffe.Parameter(keyword.name, kind=kind, annotation=annotation, default=default)
