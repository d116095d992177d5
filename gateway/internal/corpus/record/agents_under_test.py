"""One agent in each real framework, with the framework's default settings. Each function runs it once."""

import asyncio
from typing import Any, Callable

Tools = list[Callable[..., Any]]
MODEL, KEY = "scripted", "none"


def openai_agents(url: str, tools: Tools, prompt: str) -> None:
    from agents import Agent, OpenAIChatCompletionsModel, Runner, function_tool, set_tracing_disabled
    from openai import AsyncOpenAI

    set_tracing_disabled(True)
    model = OpenAIChatCompletionsModel(MODEL, AsyncOpenAI(base_url=url, api_key=KEY))
    Runner.run_sync(Agent(name="support", model=model, tools=[function_tool(tool) for tool in tools]), prompt)


def langchain(url: str, tools: Tools, prompt: str) -> None:
    from langchain.agents import create_agent
    from langchain_openai import ChatOpenAI

    agent = create_agent(ChatOpenAI(model=MODEL, base_url=url, api_key=KEY), tools)
    agent.invoke({"messages": [{"role": "user", "content": prompt}]})


def pydantic_ai(url: str, tools: Tools, prompt: str) -> None:
    from pydantic_ai import Agent
    from pydantic_ai.models.openai import OpenAIChatModel
    from pydantic_ai.providers.openai import OpenAIProvider

    Agent(OpenAIChatModel(MODEL, provider=OpenAIProvider(base_url=url, api_key=KEY)), tools=tools).run_sync(prompt)


def strands(url: str, tools: Tools, prompt: str) -> None:
    from strands import Agent, tool
    from strands.models.openai import OpenAIModel

    model = OpenAIModel(client_args={"base_url": url, "api_key": KEY}, model_id=MODEL)
    Agent(model=model, tools=[tool(each) for each in tools])(prompt)


def agent_framework(url: str, tools: Tools, prompt: str) -> None:
    from agent_framework import Agent
    from agent_framework.openai import OpenAIChatCompletionClient

    async def run() -> None:
        await Agent(client=OpenAIChatCompletionClient(model=MODEL, base_url=url, api_key=KEY), tools=tools).run(prompt)

    asyncio.run(run())


def crewai(url: str, tools: Tools, prompt: str) -> None:
    from crewai import LLM, Agent
    from crewai.tools import tool

    llm = LLM(model="openai/gpt-4o", base_url=url, api_key=KEY)
    wrapped = [tool(each.__name__)(each) for each in tools]
    Agent(role="support", goal="help", backstory="none", llm=llm, tools=wrapped).kickoff(prompt)


def _llama_index(kind: str, url: str, tools: Tools, prompt: str) -> None:
    from llama_index.core.agent import workflow
    from llama_index.llms.openai_like import OpenAILike

    async def run() -> None:
        llm = OpenAILike(model=MODEL, api_base=url, api_key=KEY, is_chat_model=True, is_function_calling_model=True)
        await getattr(workflow, kind)(tools=tools, llm=llm).run(prompt)

    asyncio.run(run())


def llama_index(url: str, tools: Tools, prompt: str) -> None:
    _llama_index("FunctionAgent", url, tools, prompt)


def llama_index_react(url: str, tools: Tools, prompt: str) -> None:
    _llama_index("ReActAgent", url, tools, prompt)


def _smolagents(kind: str, url: str, tools: Tools, prompt: str) -> None:
    import smolagents

    model = smolagents.OpenAIServerModel(MODEL, api_base=url, api_key=KEY)
    getattr(smolagents, kind)(tools=[smolagents.tool(each) for each in tools], model=model, max_steps=6).run(prompt)


def smolagents_tools(url: str, tools: Tools, prompt: str) -> None:
    _smolagents("ToolCallingAgent", url, tools, prompt)


def smolagents_code(url: str, tools: Tools, prompt: str) -> None:
    _smolagents("CodeAgent", url, tools, prompt)


# Each agent's function, its package on PyPI, and how its model must write a call.
AGENTS: dict[str, tuple[Callable[[str, Tools, str], None], str, str]] = {
    "openai-agents": (openai_agents, "openai-agents", "native"),
    "langchain": (langchain, "langchain", "native"),
    "pydantic-ai": (pydantic_ai, "pydantic-ai-slim", "native"),
    "strands": (strands, "strands-agents", "native"),
    "agent-framework": (agent_framework, "agent-framework-core", "native"),
    "crewai": (crewai, "crewai", "native"),
    "llama-index": (llama_index, "llama-index-core", "native"),
    "llama-index-react": (llama_index_react, "llama-index-core", "react"),
    "smolagents-tools": (smolagents_tools, "smolagents", "native"),
    "smolagents-code": (smolagents_code, "smolagents", "code"),
}
