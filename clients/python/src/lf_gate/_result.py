"""What an action returned, in a form that the server keeps."""

import logging
import re
from typing import Any

from pydantic_core import to_json

from ._shown import show

log = logging.getLogger("lf_gate")

_LARGEST = 16 * 1024


def result_fields(result: Any) -> dict[str, Any]:
    """The fields of a finish. A result that is too large goes as the start of its text.

    The action has run by now, so a result that has no JSON form is left out, and raises nothing.
    """
    if result is None:
        return {}
    try:
        shown = storable(result) if type(result) is str else show(result, None)
        encoded = to_json(shown)
    except Exception:  # noqa: BLE001
        log.warning("The result is not recorded, since a %s has no JSON form", type(result).__name__)
        return {}
    # Postgres writes a space after each comma and colon, and cannot store a NUL.
    if len(encoded) + encoded.count(b",") + encoded.count(b":") <= _LARGEST and rb"\u0000" not in encoded:
        return {"result": shown}
    whole = storable(shown) if isinstance(shown, str) else encoded.decode()
    start = whole[:_LARGEST]
    while (excess := len(to_json(start)) - _LARGEST) > 0:
        start = start[: -max(excess // 6, 1)]  # No character takes more than six bytes.
    return {"result": start, "result_is_cut": start != whole}


def storable(text: str) -> str:
    return re.sub("[\0\ud800-\udfff]", "\ufffd", text)
