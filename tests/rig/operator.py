"""Someone who deploys the stack, by the very lines of the manual."""

import re
from pathlib import Path

from rig.api import Caller, over_http
from rig.ministack import Account, Stack
from rig.processes import ROOT
from rig.sam import Checkout


def manual(heading: str) -> list[str]:
    """The lines of the first shell block under a heading of the guides to deploying and upgrading."""
    guides = "".join((ROOT / "docs/guides" / page).read_text() for page in ("deploying.md", "upgrading.md"))
    section = guides.split(f"# {heading}\n")[1]
    return [line for line in section.split("```sh\n")[1].split("```")[0].splitlines() if line]


class Operator:
    def __init__(self, account: Account, database_url: str, ca_file: Path, checkout: Checkout) -> None:
        self.account, self.stack, self.database_url, self.ca_file = account, Stack(account), database_url, ca_file
        self.workspace: dict[str, str] = {}
        self.move_to(checkout)

    def move_to(self, checkout: Checkout) -> None:
        self.checkout = checkout
        checkout.variables["AWS_ENDPOINT_URL"] = self.account.url

    def choose(self, **parameters: str) -> None:
        """Saves parameters in a `samconfig.toml` that has none yet."""
        overrides = " ".join(f"{name}={value}" for name, value in parameters.items())
        self.checkout.edit("samconfig.toml", "resolve_s3", f'parameter_overrides = "{overrides}"\nresolve_s3')

    def run(self, line: str, status: int = 0) -> str:
        """Runs a line with this operator's values in place of its capitals, and says yes to whatever it asks."""
        values = {
            "postgres://OWNER:PASSWORD@HOST/DATABASE": self.database_url,
            "CA-FILE": str(self.ca_file),
            "YOUR-NAME": "owner",
            "API-URL": self.account.api_url,
        }
        for placeholder, value in values.items():
            line = line.replace(placeholder, value)
        typed = self.workspace["owner_token"] if line.startswith("lf login") else "y\ny\n"
        # Only the root may write to SAM's bucket without TLS. Whatever `lf` signs is checked.
        key = self.account.checked_key if line.startswith("lf ") else {}
        printed = self.checkout.run(line, typed, status, **key)
        if "create-workspace" in line:
            self.workspace = dict(re.findall(r"(?m)^(\w+) +(\S+)$", printed))
        return printed

    def follow(self, heading: str, until: str | None = None) -> None:
        """Runs the manual's lines under a heading, up to the one that starts with `until`."""
        for line in manual(heading):
            if until and line.startswith(until):
                return
            self.run(line)

    def callers(self) -> tuple[Caller, Caller]:
        return Caller.pair(over_http(self.account.api_url), self.workspace)
