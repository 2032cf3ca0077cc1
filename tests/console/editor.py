"""An edit form as a browser holds it, so that a test sends back exactly what the page had."""

from html.parser import HTMLParser

from django.urls import reverse


def change_url(thing):
    return reverse(f"admin:{thing._meta.app_label}_{thing._meta.model_name}_change", args=[thing.pk])


class _Fields(HTMLParser):
    """The values of the form that has the field `opened_with`."""

    def __init__(self, page):
        super().__init__()
        self.forms, self.inside, self.is_pattern = [{}], None, False
        self.feed(page)
        [self.values] = [form for form in self.forms if "opened_with" in form]

    def add(self, name, value):
        if name and not self.is_pattern:
            self.forms[-1].setdefault(name, []).append(value)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self.forms.append({})
        elif tag == "template":
            self.is_pattern = True
        elif tag == "input" and given.get("type") == "checkbox":
            if "checked" in given:
                self.add(given.get("name"), given.get("value", "on"))
        elif tag == "input":
            self.add(given.get("name"), given.get("value") or "")
        elif tag == "select":
            self.select = given.get("name")
        elif tag == "textarea":
            self.inside = given.get("name")
        elif tag == "option" and "selected" in given:
            if "value" in given:
                self.add(self.select, given["value"])
            else:
                self.inside = self.select

    def handle_data(self, text):
        self.add(self.inside, text.removeprefix("\n"))
        self.inside = None

    def handle_endtag(self, tag):
        self.is_pattern &= tag != "template"


class Editor:
    """One person with one form open. `page` is what they last saw."""

    def __init__(self, client, thing):
        self.client, self.url = client, thing if isinstance(thing, str) else change_url(thing)
        self.page = client.get(self.url)

    @property
    def fields(self):
        return _Fields(self.page.text).values

    def save(self, **typed):
        """Send the page's form with these fields changed; None unticks one. Return whether it was saved."""
        data = {name: value for name, value in (self.fields | typed).items() if value is not None}
        self.page = self.client.post(self.url, data)
        return self.page.status_code == 302
