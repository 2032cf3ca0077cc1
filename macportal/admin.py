"""Django looks here for admin pages, and so finds those that live with the API and with signing in."""

import locations.api.admin  # noqa: F401
import macportal.signin.admin  # noqa: F401
