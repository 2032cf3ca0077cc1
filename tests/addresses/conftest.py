from tests.api.conftest import api, caller  # noqa: F401
from tests.console.conftest import noc, staff, support  # noqa: F401
from tests.operations.conftest import clock  # noqa: F401
