import subprocess
from pathlib import Path


def _request(folder: Path, name: str, *more: str) -> None:
    key = ["-newkey", "rsa:2048", "-nodes", "-keyout", f"{name}.key"]
    command = ["openssl", "req", "-x509", *key, "-out", f"{name}.pem", "-subj", f"/CN={name}", "-days", "2", *more]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


class Certificates:
    """A certificate for 127.0.0.1, a bundle whose last entry is its CA, and a CA that did not sign it."""

    def __init__(self, folder: Path) -> None:
        _request(folder, "ca")
        _request(folder, "other")
        extensions = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
        _request(folder, "server", "-CA", "ca.pem", "-CAkey", "ca.key", *extensions)
        self.certificate, self.key = folder / "server.pem", folder / "server.key"
        self.other, self.bundle = folder / "other.pem", folder / "bundle.pem"
        self.bundle.write_text(self.other.read_text() + (folder / "ca.pem").read_text())
