import subprocess
from pathlib import Path

KEYS = {"rsa": ["rsa:2048"], "ecdsa": ["ec", "-pkeyopt", "ec_paramgen_curve:P-384"]}


def _request(folder: Path, kind: str, name: str, *more: str) -> None:
    key = ["-newkey", *KEYS[kind], "-nodes", "-keyout", f"{name}.key"]
    command = ["openssl", "req", "-x509", *key, "-out", f"{name}.pem", "-subj", f"/CN={name}", "-days", "2", *more]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


class Certificates:
    """A certificate for 127.0.0.1, a bundle whose last entry is its CA, and a CA that did not sign it."""

    def __init__(self, folder: Path, kind: str = "rsa") -> None:
        _request(folder, kind, "ca")
        _request(folder, kind, "other")
        extensions = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
        _request(folder, kind, "server", "-CA", "ca.pem", "-CAkey", "ca.key", *extensions)
        self.certificate, self.key = folder / "server.pem", folder / "server.key"
        self.other, self.bundle = folder / "other.pem", folder / "bundle.pem"
        self.bundle.write_text(self.other.read_text() + (folder / "ca.pem").read_text())
