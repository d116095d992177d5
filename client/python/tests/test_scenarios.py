import asyncio
import inspect
import io
import json
import logging
import socket
import unittest

import proviso
from harness import TESTDATA, Relay


class Scenarios(unittest.IsolatedAsyncioTestCase):
    async def test_sync(self):
        await self.run_all(proviso.Client.session)

    async def test_async(self):
        asyncio.get_running_loop().set_debug(False)
        await self.run_all(proviso.Client.async_session)

    async def run_all(self, open_session):
        for scenario in json.loads((TESTDATA / "scenarios.json").read_bytes())["scenarios"]:
            with self.subTest(scenario["name"]), Relay() as relay, socket.socket() as deaf:
                deaf.bind(("127.0.0.1", 0))
                client = proviso.Client(
                    f"http://127.0.0.1:{deaf.getsockname()[1]}" if scenario.get("down") else relay.url,
                    timeout=scenario.get("timeout_ms", 30000) / 1000,
                    approval_wait=scenario.get("approval_wait_ms", 0) / 1000,
                    fail_open=scenario.get("fail_open", False))
                session = open_session(client, open_session.__name__ + scenario["name"])
                for step in scenario["steps"]:
                    relay.play(step)
                    await self.run_step(session, step)
                    if "sent" in step:
                        self.assertEqual(list(relay.sent.values()), step["sent"], step)

    async def run_step(self, session, step):
        runs, log = [], io.StringIO()
        logging.getLogger("proviso").handlers = [logging.StreamHandler(log)]

        def run():
            runs.append(1)
            if "throws" in step:
                raise ValueError(step["throws"])
            return step["result"] * step["repeat"] if "repeat" in step else step.get("result")

        got = {
            "call": lambda: session.call(step["tool"], step.get("args"), run),
            "input": lambda: session.input(step["say"]),
            "output": lambda: session.output(step["say"], 3),
            "context": lambda: session.context(step["set"], step["grant"]),
            "owed": session.owed,
            "end": session.end,
        }[step["do"]]()
        got = await got if inspect.isawaitable(got) else got
        text = f"{got['agent']} {got['calls']}" if step["do"] == "end" else str(got)
        if "action" in step:
            text = got.text
            self.assertEqual((got.decision.action, got.ran), (step["action"], step.get("ran", False)), (step, text))
        self.assertEqual(len(runs), int(step.get("ran", False)), step)
        self.assertIn(step.get("text", ""), text)
        self.assertIn(step.get("logged", ""), log.getvalue())
        if "hidden" in step:
            self.assertNotIn(step["hidden"], text + repr(got))
