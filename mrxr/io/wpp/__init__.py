"""The UN's World Population Prospects, from its R `packages` or its CSV `downloads`."""

from mrxr.io.wpp.packages import STEMS, join_sexes, read_wpp_table
from mrxr.io.wpp.reading import read_wpp

__all__ = ["STEMS", "join_sexes", "read_wpp", "read_wpp_table"]
