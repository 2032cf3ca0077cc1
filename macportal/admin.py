"""Django looks here for admin pages, and so finds the one that lives with the API."""

import locations.api.admin  # noqa: F401
