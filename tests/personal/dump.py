"""Searching the whole database for a MAC. It shares no code with the product, and takes in tables that are added."""

import re
from urllib.parse import unquote

from django.contrib.sessions.models import Session as SignIn
from django.db import connection

MAC = "a4:83:e7:02:ab:0d"
SPELLINGS = (MAC, "A4-83-E7-02-AB-0D", "a483.e702.ab0d", "A483E702AB0D", "a483e7-02ab0d", "a4 83 e7 02 ab 0d")
WITHOUT_ZEROS = "a4:83:e7:2:ab:d"


def names(value, mac=MAC):
    raw = bytes(value) if isinstance(value, memoryview | bytes) else str(value).encode()
    octets = bytes.fromhex(mac.replace(":", ""))
    digits = re.sub("[^0-9a-z]", "", unquote(unquote(raw.decode(errors="replace"))).lower())
    forms = (octets.hex(), "".join(f"{octet:x}" for octet in octets), str(int.from_bytes(octets)))
    return octets in raw or any(form in digits for form in forms)


def tables_naming(mac=MAC):
    found = set()
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f"SELECT * FROM {table}")
            if any(names(value, mac) for row in cursor.fetchall() for value in row):
                found.add(table)
    if any(names(row.get_decoded(), mac) for row in SignIn.objects.all()):
        found.add(SignIn._meta.db_table)
    return found
