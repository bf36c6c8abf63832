"""An OpenAI Agents SDK agent with a gated tool. The model is scripted, so it needs no key."""

from agents import Agent, RunConfig, Runner, ToolCallOutputItem, function_tool
from agents.testing import ScriptedModel, assistant_message, function_call

from lf_gate import gated


# By default the SDK tells the model only that a tool failed. This passes on the person's reason.
@function_tool(failure_error_function=lambda _, error: f"not done: {error}")
@gated("Refund order {order}", kind="refund")
async def refund(order: str, cents: int) -> str:
    """Pay a customer back.

    Args:
        order: The order's number.
        cents: The amount.
    """
    print(f"Refunding {cents} cents on {order}", flush=True)
    return f"refunded {cents} cents"


if __name__ == "__main__":
    call = function_call("refund", {"order": "A-17", "cents": 4900}, call_id="call-1")
    agent = Agent(name="Support", tools=[refund], model=ScriptedModel([[call], [assistant_message("Done.")]]))
    result = Runner.run_sync(agent, "Refund order A-17", run_config=RunConfig(tracing_disabled=True))
    for item in result.new_items:
        if isinstance(item, ToolCallOutputItem):
            print(f"The model was told: {item.output}")
