"""Ask a person before an agent acts. Anything but a yes runs nothing.

Environment variables:

LF_URL, LF_AGENT_TOKEN
    The server and the agent's token, unless the program passes them to `Gate`.
HTTPS_PROXY, ALL_PROXY
    An `http`, `https` or `socks5` proxy. The first of the two that is set is used, and a lower-case name takes
    precedence over its upper-case form. SOCKS needs `pip install 'httpx[socks]'`.
NO_PROXY
    Hosts to reach directly: `*`, or a list of domains (with their subdomains), addresses and networks such as
    `fd00::/8`. A domain or an address may have a port. Names are not resolved, and an entry that cannot be read is
    ignored.
SSL_CERT_FILE, SSL_CERT_DIR
    The authorities to trust, in place of certifi's. The first of the two that is set is used.
SSLKEYLOGFILE
    A file that receives the connection's TLS keys, if it can be written.
"""

from ._approval import Approval, Details
from ._clients import AsyncGate, Gate
from ._decorator import gated
from ._errors import (
    AlreadyClaimed,
    ApiError,
    GateError,
    InvalidEdit,
    Pending,
    Refused,
    Rejected,
    TimedOut,
    Unreachable,
    Withdrawn,
)
from ._exits import watch_signals

__all__ = [
    "AlreadyClaimed",
    "ApiError",
    "Approval",
    "AsyncGate",
    "Details",
    "Gate",
    "GateError",
    "InvalidEdit",
    "Pending",
    "Refused",
    "Rejected",
    "TimedOut",
    "Unreachable",
    "Withdrawn",
    "gated",
    "watch_signals",
]
