from django.urls import path

from locations.portal import captive_api, rendering, views

urlpatterns = [
    path("", views.page),
    path("captive-portal", captive_api.captive_portal),
    path("captive-portal/", captive_api.captive_portal),
]
handler400 = rendering.bad_request
handler404 = rendering.not_found
handler500 = rendering.unavailable
