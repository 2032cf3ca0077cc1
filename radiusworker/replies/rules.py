"""Which attributes a package may add to an Accept, and how often."""

import re

# RFC 2865, 3162, 4675, 4818, 4849, 6911 and 7268 have the counts for the standard ones.
REPEATABLE = frozenset(
    (
        *("Filter-Id", "Reply-Message", "Framed-Route", "Framed-Compression", "NAS-Filter-Rule", "Egress-VLANID"),
        *("Egress-VLAN-Name", "Framed-IPv6-Route", "Framed-IPv6-Prefix", "Framed-IPv6-Address"),
        *("Delegated-IPv6-Prefix", "DNS-Server-IPv6-Address", "Route-IPv6-Information", "Delegated-IPv6-Prefix-Pool"),
        *("Stateful-IPv6-Address-Pool", "Allowed-Called-Station-Id", "Mikrotik-Address-List", "Mikrotik-Mark-Id"),
        *("Mikrotik-Advertise-URL", "Mikrotik-Advertise-Interval", "Mikrotik-Switching-Filter", "ChilliSpot-Config"),
        *("Cisco-AVPair", "Aruba-NAS-Filter-Rule", "Ruckus-FlexAuth-AVP", "Huawei-AVpair", "Huawei-Data-Filter"),
    )
)
# Each with the attribute that suits a package.
FOR_ONE_DEVICE = {
    "Framed-IP-Address": "Framed-Pool",
    "Framed-IPv6-Address": "Stateful-IPv6-Address-Pool",
    "Framed-IPv6-Prefix": "Framed-IPv6-Pool",
    "Delegated-IPv6-Prefix": "Delegated-IPv6-Prefix-Pool",
}

# By pattern, so that a name from another server's dictionary gets its cause too. The first match counts.
_REFUSED = {
    "session-timeout|wispr-session-terminate-.*|huawei-remain-time|ruckus-sta-expiration|expiration"
    "|max-(all|daily|weekly|monthly)-session": "limits time, which comes from the balance: set the package's time",
    "idle-timeout": "is set by macportal: set the package's idle_timeout",
    "acct-interim-interval": "is set by macportal: set the gateway's interim",
    "class": "is set by macportal, which finds a session's location by it",
    "mikrotik-(recv|xmit|total)-limit.*|(chillispot|pfsense)-max-.*|huawei-remanent-volume|ruckus-max-dl-ul-quota": (
        "limits volume, which comes from the balance: set the package's volume"
    ),
    "mikrotik-rate-limit|(wispr|chillispot|pfsense|airespace)-.*bandwidth-.*|ascend-(data|xmit)-rate": (
        "carries a speed: set the package's download and upload, or fair_use_download and fair_use_upload"
    ),
    "huawei-(input|output)-.*(rate|size)": "carries a speed, which on a BNG is part of the package's service",
    "huawei-(account|service)-info": "names the service, which macportal does itself: set the package's service",
    "message-authenticator": "is the answer's signature, which macportal makes itself",
    "proxy-state": "belongs to a proxy, and macportal copies it from the request",
    "eap-message|state": "is part of a challenge, and macportal logs devices in by MAC without one",
    r"vendor-specific|(vendor-\d+-)?attr-[\d.]+": "could hold any attribute, a limit too: give the attribute by name",
    ".*-(password|passphrase|psk|mpkey|enc-key)|ms-mppe-.*": (
        "holds a password or key, which a package can neither encrypt nor keep secret"
    ),
    "user-name": "would replace the MAC in the gateway's accounting, and the usage could not be charged",
    "huawei-(framed-ipv6-address|nat-(public-address|start-port|end-port|port-range-update))": (
        "tells of one device's address, which a package cannot give to all its devices"
    ),
    "simultaneous-use": "is a setting of FreeRADIUS, and is never sent: see the package's parallel_visits",
    "login-time": "is a setting of FreeRADIUS, and is never sent: set the location's hours",
    "fall-through|auth-type|pool-name": "is a setting of FreeRADIUS, and is never sent: leave it out",
    "acct-.*|nas-(ip-address|ipv6-address|identifier|port.*)|call(ed|ing)-station-id|chap-challenge|connect-info"
    "|event-timestamp|error-cause|operator-name|(adsl-)?agent-.*|wispr-(location-.*|logoff-url)|mikrotik-(host-ip|realm)"
    "|chillispot-(version|lang|originalurl)": "is sent by a gateway, and has no place in an Accept",
}
_PATTERNS = [(re.compile(names, re.IGNORECASE), cause) for names, cause in _REFUSED.items()]


def refusal(name: str) -> str:
    """Why a package cannot set the attribute, as words that follow its name. Empty if it can."""
    return next((cause for names, cause in _PATTERNS if names.fullmatch(name)), "")
