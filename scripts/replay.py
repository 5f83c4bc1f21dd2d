#!/usr/bin/env python3
"""Replays recorded responses of real model servers through the conclave binary.

    scripts/replay.py [--binary PATH] FOLDER...

A folder is searched for VCR cassettes (pydantic-ai's `tests/models/cassettes`) and for `*.chunks.txt` and
`*.sse` files (the Vercel AI SDK's `packages`). Each response is served on loopback as a reviewer's first
reply. The report and the next request must then agree with it on how it ended, its tool calls, the
reasoning that has to go back, its tokens and its cost. Needs git and PyYAML.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any

from recordings import Json, Recording, find, meaning

MODELS = {
    "messages": "anthropic/recorded",
    "responses": "openai/recorded",
    "chat": "openai-compatible/recorded",
}
REASONS = {"short prompt": "cut the prompt short", "refused": "refused to answer", "cut off": "cut off"}


@dataclass
class Run:
    report: Json
    log: str
    requests: list[Json]


def closing_reply(protocol: str) -> str:
    """A streamed answer of no findings, at no cost, for every request after the first."""
    name, arguments = "submit_findings", '{"findings": []}'
    block = {"type": "tool_use", "id": "last", "name": name, "input": json.loads(arguments)}
    item = {"type": "function_call", "call_id": "last", "name": name, "arguments": arguments}
    delta = {"tool_calls": [{"id": "last", "function": {"name": name, "arguments": arguments}}]}
    usage = {"input_tokens": 0, "output_tokens": 0}
    free = {"prompt_tokens": 0, "completion_tokens": 0, "cost": 0, "is_byok": False}
    streams: dict[str, list[Json]] = {
        "messages": [
            {"type": "message_start", "message": {"usage": usage}},
            {"type": "content_block_start", "content_block": block},
            {"type": "message_stop"},
        ],
        "responses": [
            {"type": "response.output_item.done", "item": item},
            {"type": "response.completed", "response": {"usage": usage}},
        ],
        "chat": [{"choices": [{"delta": delta, "finish_reason": "tool_calls"}], "usage": free}],
    }
    return "".join(f"data: {json.dumps(event)}\n\n" for event in streams[protocol])


def review(binary: Path, repository: Path, recording: Recording) -> Run:
    requests: list[Json] = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            requests.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            is_first = len(requests) == 1
            body = (recording.body if is_first else closing_reply(recording.protocol)).encode()
            self.send_response(recording.status if is_first else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """Keeps the requests out of the output."""

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(repository),
            "RUST_LOG": "conclave=info",
            "CONCLAVE_MODEL": MODELS[recording.protocol],
            "CONCLAVE_MODEL_URL": f"http://127.0.0.1:{server.server_port}/v1",
            "CONCLAVE_MODEL_KEY": "replayed",
            "CONCLAVE_MODEL_RETRIES": "0",
        }
        command = [str(binary), "review", "--solo", "--format", "json"]
        ended = subprocess.run(
            command, cwd=repository, env=environment, capture_output=True, text=True, timeout=120, check=False
        )
        server.shutdown()
    if not ended.stdout:
        raise SystemExit(f"{recording.name}: conclave printed no report.\n{ended.stderr}")
    return Run(json.loads(ended.stdout), ended.stderr, requests)


def walk(value: Any) -> Iterator[Any]:
    yield value
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    for child in children:
        yield from walk(child)


def mismatch(recording: Recording, run: Run) -> str | None:
    expected = meaning(recording)
    failure = " ".join(failure["reason"] for failure in run.report["failures"])
    if expected.ending == "error":
        if expected.error[:30] not in run.log:
            return "the server's reason is not in the log"
        is_misread = (
            "unreachable" in failure and recording.status < 500 and "overload" not in expected.error.lower()
        )
        return "an error was taken for an outage" if is_misread else None
    if expected.ending == "broken":
        return None if failure else "a response that holds no answer was taken for one"
    if expected.ending in REASONS:
        return (
            None
            if REASONS[expected.ending] in failure
            else f"it was {expected.ending}, and read as: {failure}"
        )
    if failure:
        return f"it was read as: {failure}"

    sent = list(walk(run.requests[1].get("messages") or run.requests[1]["input"]))
    objects = [it for it in sent if isinstance(it, dict)]
    calls = [it for it in objects if it.get("type") in ("tool_use", "function_call")]
    calls += [call["function"] for it in objects for call in it.get("tool_calls", [])]
    results = [
        it
        for it in objects
        if it.get("type", it.get("role")) in ("tool_result", "function_call_output", "tool")
    ]
    usage = run.report["usage"]
    if [call["name"] for call in calls] != expected.calls or len(results) != len(calls):
        return f"its calls {expected.calls} did not each come back with a result"
    if any(text not in sent for text in expected.must_return):
        return "its reasoning did not go back"
    if (usage["input_tokens"], usage["output_tokens"]) != (expected.tokens or (None, None)):
        return f"it had {expected.tokens} tokens, and the report has {usage}"
    if expected.cost is not None and abs((usage["cost_usd"] or 0) - expected.cost) > 1e-4:
        return f"it cost {expected.cost}, and the report has {usage['cost_usd']}"
    return None


def make_change(repository: Path) -> None:
    def git(*arguments: str) -> None:
        identity = ["-c", "user.name=Replay", "-c", "user.email=replay@example.com"]
        environment = {"PATH": os.environ["PATH"], "GIT_CONFIG_GLOBAL": os.devnull}
        subprocess.run(["git", *identity, *arguments], cwd=repository, env=environment, check=True)

    git("init", "--quiet", "--initial-branch=main")
    git("commit", "--quiet", "--allow-empty", "--message=Start")
    git("switch", "--quiet", "--create", "change")
    (repository / "rate.py").write_text("RATE = 2\n", encoding="utf-8")
    git("add", "rate.py")
    git("commit", "--quiet", "--message=Add a rate")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", metavar="FOLDER", type=Path, nargs="+")
    parser.add_argument("--binary", type=Path, default=Path(__file__).parent.parent / "target/debug/conclave")
    arguments = parser.parse_args()
    if not arguments.binary.is_file():
        parser.error(f"there is no {arguments.binary}; run `cargo build`, or give --binary")

    replayed: Counter[str] = Counter()
    agreed: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        make_change(Path(folder))
        for recording in (recording for it in arguments.folders for recording in find(it)):
            problem = mismatch(recording, review(arguments.binary.resolve(), Path(folder), recording))
            group = f"{recording.protocol:9} {recording.source}"
            replayed[group] += 1
            agreed[group] += problem is None
            if problem:
                print(f"{recording.name}: {problem}", flush=True)
    if not replayed:
        parser.error("the folders hold no recordings")
    for group, count in sorted(replayed.items()):
        print(f"{agreed[group]:4} of {count:4}  {group}")
    print(f"{agreed.total():4} of {replayed.total():4}  in all")
    sys.exit(agreed != replayed)


if __name__ == "__main__":
    main()
