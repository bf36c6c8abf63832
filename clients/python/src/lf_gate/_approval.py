from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, TypedDict

from pydantic import BaseModel, ConfigDict, Field

from ._errors import Pending, Rejected, TimedOut, Withdrawn


class Details(TypedDict, total=False):
    """The other fields of a request, under their names in the API."""

    context: Mapping[str, Any]
    requester_agent_id: str
    requested_permission: str
    action_target: str
    session: str
    on_behalf_of: str
    team_id: str
    workflow_id: str
    workflow_run_id: str
    workflow_assignment_id: str
    schedule_id: str
    detached: bool


class Approval(BaseModel):
    """A request as the server last told of it. The API's other fields are attributes too."""

    model_config = ConfigDict(frozen=True, extra="allow", hide_input_in_errors=True)

    id: str
    url: str
    """Its page in the inbox."""
    approval_status: Literal["pending", "approved", "not_required", "rejected", "timed_out", "withdrawn"]
    status: str
    requested_action: str
    gate_kind: str | None
    inputs: dict[str, Any] = Field(repr=False)
    """As asked. Never act on these."""
    effective_inputs: dict[str, Any] | None = Field(repr=False)
    metadata: dict[str, Any] = Field(repr=False)
    expires_at: datetime

    @property
    def is_pending(self) -> bool:
        return self.approval_status == "pending"

    def require_yes(self) -> None:
        match self.approval_status:
            case "pending":
                raise Pending(f"the request still waits for a decision at {self.url}")
            case "rejected":
                by, reason = self.metadata.get("decision_by_handle"), self.metadata.get("decision_reason")
                raise Rejected(f"rejected by {by}", self.id, reason)
            case "timed_out":
                raise TimedOut("nobody decided in time", self.id)
            case "withdrawn":
                may_have_run = bool(self.metadata.get("may_have_run"))
                raise Withdrawn("withdrawn", self.id, self.metadata.get("withdrawal_reason"), may_have_run)
