"""The look and navigation of the console."""

UNFOLD = {"SITE_TITLE": "macportal", "SITE_HEADER": "macportal", "SITE_URL": None}

AXES_VERBOSE = False
