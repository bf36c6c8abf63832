"""Checks what `lf audit export --log` wrote, from docs/reference/sealed-log.md alone. It needs `cryptography`.

    python verify_log.py PUBLIC-KEY log.jsonl

It checks the signature, the tree, each digest and each commitment. Whether the entries explain every erasure, deletion
and row is left to `lf audit verify`.
"""

import hmac
import json
import sys
from base64 import b64decode
from collections.abc import Iterable
from hashlib import sha256
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey


class Number(str):
    """The digits as they were written."""


def canonical(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(key)}:{canonical(value[key])}" for key in sorted(value)) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(canonical, value)) + "]"
    return value if isinstance(value, Number) else json.dumps(value)


def signed_text(note: str, public_key: str) -> str:
    name, key_id, encoded = public_key.split("+", 2)
    text, _, signatures = note.rpartition("\n\n")
    for _, signer, signature in map(str.split, signatures.splitlines()):
        if (signer, b64decode(signature)[:4].hex()) == (name, key_id):
            key = Ed25519PublicKey.from_public_bytes(b64decode(encoded)[1:])
            key.verify(b64decode(signature)[4:], f"{text}\n".encode())
            return text
    raise ValueError("the key has not signed the checkpoint")


def root(hashes: list[bytes]) -> bytes:
    if len(hashes) == 1:
        return hashes[0]
    half = 1 << (len(hashes) - 1).bit_length() - 1
    return sha256(b"\x01" + root(hashes[:half]) + root(hashes[half:])).digest()


def leaf_hash(entry: dict[str, Any]) -> bytes:
    if "facts" in entry and sha256(canonical(entry["facts"]).encode()).hexdigest() != entry["leaf"]["digest"]:
        raise ValueError(f"entry {entry['number']} is not as it was sealed")
    if "text" in entry:
        commitment = hmac.digest(bytes.fromhex(entry["salt"]), canonical(entry["text"]).encode(), "sha256")
        if commitment.hex() != entry["facts"]["commitment"]:
            raise ValueError(f"the text of entry {entry['number']} is not what was sealed")
    return sha256(b"\x00" + canonical(entry["leaf"]).encode()).digest()


def verify(public_key: str, lines: Iterable[str]) -> int:
    """Returns how many entries are sealed."""
    hashes, text = [], ""
    for line in (json.loads(line, parse_int=Number, parse_float=Number) for line in lines):
        if "checkpoint" in line:
            text = signed_text(line["checkpoint"]["checkpoint"], public_key)
        elif "leaf" in line.get("entry", {}):
            hashes.append(leaf_hash(line["entry"]))
    _, size, signed_root = text.splitlines()[:3]
    if (int(size), b64decode(signed_root)) != (len(hashes), root(hashes)):
        raise ValueError("the entries are not those that the checkpoint signs")
    return len(hashes)


if __name__ == "__main__":
    with open(sys.argv[2], encoding="utf-8") as export:
        print(f"{verify(sys.argv[1], export)} entries are as they were sealed.")
