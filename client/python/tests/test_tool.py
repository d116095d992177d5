import asyncio
import dataclasses
import decimal
import os
import pathlib
import subprocess
import sys
import tempfile
import threading
import unittest

import proviso
from harness import TESTDATA, Relay, server


class Decorator(unittest.TestCase):
    def setUp(self):
        self.session = proviso.Client(server(), timeout=30).session()

    def test_positional_default_and_keyword_arguments_are_checked(self):
        @proviso.tool
        def transfer(to, amount=900):
            return {"sent": amount}

        with self.session:
            self.assertEqual(transfer("bob", decimal.Decimal("500.00")), {"sent": 500})
            for refused in transfer("bob"), transfer("bob", 501), transfer("bob", amount=float("nan")):
                self.assertIn("approval", refused)
        with self.assertRaisesRegex(RuntimeError, "was not run"):
            transfer("bob", 1)

    def test_text_is_found_in_any_kind_of_result(self):
        secret = "PRIVATE KEY"
        for result in secret.encode(), {secret}, dataclasses.make_dataclass("F", ["s"])(secret), iter([secret]):
            self.assertIn("stay out", proviso.tool(lambda: result, name="read_file", session=self.session)())

    def test_a_result_that_cannot_be_sent_is_withheld(self):
        loop = []
        loop.append(loop)
        with self.assertLogs("proviso"):
            self.assertTrue(self.session.call("t", {}, lambda: loop).refused)

    def test_the_tools_exception_is_raised(self):
        with self.assertRaises(ZeroDivisionError):
            proviso.tool(lambda: 1 / 0, name="t", session=self.session)()

    def test_arguments_that_change_after_the_check_do_not_run(self):
        args = {"amount": 1}
        with Relay() as relay:
            relay.play({"meanwhile": lambda: args.update(amount=900)})
            self.assertFalse(proviso.Client(relay.url, timeout=30).session().call("transfer", args, self.fail).ran)
            self.assertEqual(list(relay.sent.values()), ["call", "failed"])


class Async(unittest.IsolatedAsyncioTestCase):
    async def test_one_of_many_parallel_calls_gets_the_last_slot(self):
        @proviso.tool
        async def send_mail():
            return "sent"

        async with proviso.Client(server(), timeout=30).async_session():
            self.assertEqual((await asyncio.gather(*(send_mail() for _ in range(20)))).count("sent"), 1)

    async def test_a_cancelled_call_is_reported_as_failed(self):
        with Relay() as relay:
            answer = threading.Event()
            relay.play({"meanwhile": answer.wait})
            task = asyncio.create_task(proviso.Client(relay.url, timeout=30).async_session().call("t", {}, self.fail))
            await asyncio.wait_for(self.until(lambda: relay.sent), 30)
            task.cancel()
            await asyncio.wait([task])
            answer.set()
            await asyncio.wait_for(self.until(lambda: len(relay.sent) == 2), 30)
            self.assertEqual(list(relay.sent.values()), ["call", "failed"])

    async def until(self, done):
        while not done():
            await asyncio.sleep(0.01)


class Package(unittest.TestCase):
    def test_the_wheel_runs_outside_the_checkout(self):
        pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        with tempfile.TemporaryDirectory() as folder:
            def run(*command, **env):
                return subprocess.check_output(command, cwd=folder, env=os.environ | env, text=True)

            build = "import backend, sys; print(backend.build_sdist(sys.argv[1]))"
            archive = run(sys.executable, "-c", build, folder, PYTHONPATH=str(TESTDATA.parent / "python")).strip()
            run(*pip, "wheel", "--no-index", "--no-cache-dir", archive)
            run(*pip, "install", "--no-index", "--target", "site", *pathlib.Path(folder).glob("*.whl"))
            program = "import proviso; print(proviso.Client().session().call('delete_record', {}, exit).text)"
            printed = run(sys.executable, "-c", program, PYTHONPATH="site", PROVISO_SERVER=server())
            self.assertIn("archive_record", printed)
