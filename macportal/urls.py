from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", include("macportal.signin.urls")),
    path("admin/", admin.site.urls),
    path("api/", include("locations.api.urls")),
]
