"""One module for each kind of gateway. A module here that defines a `Dialect` is found by itself."""

import importlib
import pkgutil

from radiusworker.dialects.base import Dialect

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

DIALECTS: dict[str, type[Dialect]] = {dialect.name: dialect for dialect in Dialect.__subclasses__()}
