from django.contrib import admin
from django.urls import path

from macportal.signin import factor_views, sso_views

_for_staff = admin.site.admin_view

app_name = "signin"
urlpatterns = [
    path("login/code/", _for_staff(factor_views.ask_for_code), name="code"),
    path("login/sso/", sso_views.leave, name="sso"),
    path("login/sso/callback/", sso_views.come_back, name="sso_callback"),
    path("second-factor/", _for_staff(factor_views.overview), name="second_factor"),
    path("second-factor/setup/", _for_staff(factor_views.set_up), name="setup"),
    path("second-factor/recovery-codes/", _for_staff(factor_views.renew_recovery_codes), name="renew"),
    path("second-factor/off/", _for_staff(factor_views.turn_off), name="turn_off"),
]
