"""The look and navigation of the console, and its lockout."""

from datetime import timedelta

# Unfold's stylesheet takes these shades; console.css has the same teal.
_TEAL = "f0fdfa ccfbf1 99f6e4 5eead4 2dd4bf 14b8a6 0f766e 115e59 134e4a 103f3c 042f2e"
_SHADES = (50, *range(100, 1000, 100), 950)

UNFOLD = {
    "SITE_TITLE": "macportal",
    "SITE_HEADER": "macportal",
    "SITE_URL": None,
    "SITE_SYMBOL": "wifi",
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": lambda request: _static("icon.svg")}],
    "STYLES": [
        lambda request: _static("console.css"),
        lambda request: _static("charts.css"),
        lambda request: _static("signin.css"),
    ],
    "SCRIPTS": [lambda request: _static("console.js"), lambda request: _static("drafts.js")],
    "COLORS": {"primary": {str(shade): f"#{rgb}" for shade, rgb in zip(_SHADES, _TEAL.split(), strict=True)}},
    "ENVIRONMENT": "macportal.demo.label",
    "DASHBOARD_CALLBACK": "locations.admin.dashboard.context",
    "GLOBAL_CALLBACK": "macportal.signin.pages.console_context",
    "SIDEBAR": {"navigation": "locations.admin.navigation.sidebar"},
}

# Name and address together: behind a proxy all staff share one address, and one typist must not lock out the rest.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_TEMPLATE = "console/locked_out.html"
AXES_DISABLE_ACCESS_LOG = True  # nothing would prune it
AXES_ENABLE_ADMIN = False  # the console has its own list of lockouts
AXES_VERBOSE = False


def _static(name: str) -> str:
    from django.templatetags.static import static

    return static(f"console/{name}")
