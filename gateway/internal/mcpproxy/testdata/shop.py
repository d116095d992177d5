"""With "serve", a server made with fastmcp. With a URL, two clients that check the gateway in front of it."""
import asyncio
import sys

from fastmcp import Client, FastMCP
from pydantic import BaseModel, Field

shop = FastMCP("shop")


class Config(BaseModel):
    env: str


class Check(BaseModel):
    eligible: bool


class Card(BaseModel):
    name: str
    ssn: str = Field(pattern=r"^\d{3}-\d{2}-\d{4}$")


@shop.tool
def deploy(cfg: Config) -> str:
    return "deployed"


@shop.tool
def push(force: bool) -> str:
    return "pushed"


@shop.tool
def verify() -> Check | None:
    return Check(eligible=True)


@shop.tool
def refund() -> str:
    return "refunded"


@shop.tool
def card() -> Card:
    return Card(name="Kim", ssn="123-45-6789")


async def expect(client, tool, args, wanted):
    result = await client.call_tool(tool, args, raise_on_error=False)
    text = " ".join(block.text for block in result.content)
    assert wanted in text and "6789" not in text, f"{tool} {args}: {text}"


async def check(url):
    async with Client(url) as one, Client(url) as other:
        await expect(one, "deploy", {"cfg": '{"env":"prod"}'}, "Only staging")
        await expect(one, "deploy", {"cfg": {"env": "staging"}}, "deployed")
        await expect(one, "push", {"force": "yes"}, "No force")
        await expect(one, "push", {"force": 0}, "pushed")
        await expect(one, "card", {}, "Kim")
        await expect(one, "verify", {}, "eligible")
        await expect(other, "refund", {}, "Verify first")
        await expect(one, "refund", {}, "refunded")


if sys.argv[1] == "serve":
    shop.run(show_banner=False)
else:
    asyncio.run(check(sys.argv[1]))
