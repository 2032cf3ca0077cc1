import os
import sys
from importlib import import_module
from pathlib import Path

from django.core.wsgi import get_wsgi_application

_root = Path(__file__).resolve().parents[1]
# The installation that started gunicorn, which keeps its settings file under this name.
_starter = Path(getattr(sys.modules.get("__config__"), "pythonpath", _root)).resolve()

if _starter != _root and (_starter / "macportal" / "wsgi.py").is_file():
    # An installed version 1.0 that is started in a checkout finds the checkout first, as it may be during an upgrade.
    # Its database does not fit this code, so hand over to its own.
    sys.path[:] = [str(_starter), *(path for path in sys.path if Path(path).resolve() != _root)]
    del sys.modules["macportal"], sys.modules[__name__]
    application = import_module(__name__).application
else:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "macportal.settings")
    application = get_wsgi_application()
