"""Finds recorded responses of model servers, and reads what each of them says.

This shares nothing with Conclave's own decoders, so that `replay.py` compares two readings.
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml

Json = dict[str, Any]
ENDPOINTS = {"/messages": "messages", "/responses": "responses", "/chat/completions": "chat"}


@dataclass
class Recording:
    name: str
    source: str
    protocol: str
    status: int
    body: str


@dataclass
class Meaning:
    """What a client should make of a response."""

    ending: str = "broken"
    error: str = ""
    calls: list[str] = field(default_factory=list)
    # Signatures and reasoning, which the next request must hold.
    must_return: list[str] = field(default_factory=list)
    tokens: tuple[int, int] | None = None
    cost: float | None = None


def find(folder: Path) -> Iterator[Recording]:
    for path in sorted(folder.rglob("*")):
        name = str(path.relative_to(folder))
        if path.suffix == ".yaml":
            yield from from_cassette(name, path)
        elif path.name.endswith((".chunks.txt", ".sse")):
            yield from from_chunks(name, path)


def from_cassette(name: str, path: Path) -> Iterator[Recording]:
    """A VCR cassette, as pydantic-ai keeps them."""
    cassette = yaml.load(path.read_bytes(), Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    for number, exchange in enumerate(cassette.get("interactions", []), 1):
        # The others are gRPC calls.
        if "uri" not in exchange.get("request", {}):
            continue
        url, response = urlsplit(exchange["request"]["uri"]), exchange["response"]
        protocol = next((name for end, name in ENDPOINTS.items() if url.path.endswith(end)), None)
        body = response.get("parsed_body") or response.get("body", {}).get("string")
        if protocol and exchange["request"]["method"] == "POST" and isinstance(body, str | dict | list):
            text = body if isinstance(body, str) else json.dumps(body, default=str)
            yield Recording(
                f"{name}#{number}", url.hostname or "", protocol, response["status"]["code"], text
            )


def from_chunks(name: str, path: Path) -> Iterator[Recording]:
    """The events of one or more streams, one on each line, as the Vercel AI SDK keeps them."""
    lines = [line.removeprefix("data: ") for line in path.read_text(encoding="utf-8").split("\n")]
    streams: list[list[Json]] = []
    try:
        all_events = [json.loads(line) for line in lines if line.startswith("{")]
    except ValueError:
        print(f"{name}: skipped, as a line of it is not JSON", file=sys.stderr)
        return
    for event in all_events:
        if not streams or event.get("type") in ("message_start", "response.created"):
            streams.append([])
        streams[-1].append(event)
    source = name.split("/src/")[0].rsplit("/", 1)[-1]
    for number, events in enumerate(streams, 1):
        first = {"message_start": "messages", "response.created": "responses"}.get(events[0].get("type", ""))
        is_chat = any("delta" in choice for event in events for choice in event.get("choices") or [])
        if protocol := first or ("chat" if is_chat else None):
            data = [json.dumps(event) for event in events] + ["[DONE]"] * is_chat
            yield Recording(
                f"{name}#{number}", source, protocol, 200, "".join(f"data: {it}\n\n" for it in data)
            )


def meaning(recording: Recording) -> Meaning:
    if recording.body.lstrip().startswith(("data:", "event:", ":")):
        data = [line[5:].strip() for line in recording.body.split("\n") if line.startswith("data:")]
        events = [json.loads(it) for it in data if it != "[DONE]"]
    else:
        try:
            whole = json.loads(recording.body)
        except ValueError:
            return Meaning()
        events = [whole] if isinstance(whole, dict) else []
    read = {"messages": read_messages, "responses": read_responses, "chat": read_chat}[recording.protocol](
        events
    )
    errors = [it.get("error") or (it.get("response") or {}).get("error") for it in events]
    error = next(filter(None, errors), None)
    if (error or recording.status >= 400) and read.ending != "cut off":
        return Meaning("error", error["message"] if isinstance(error, dict) else "")
    # Ollama's count is of the recorded prompt. For a review's longer one, such a count means that it was cut.
    if "fp_ollama" in recording.body and read.tokens and read.tokens[0] < 1000:
        return Meaning("short prompt")
    return read


def read_messages(events: list[Json]) -> Meaning:
    read = Meaning()
    usage: Json = {}
    for event in events:
        message, delta = event.get("message", event), event.get("delta", {})
        usage |= {key: count for key, count in (message.get("usage") or {}).items() if count is not None}
        for block in [*(message.get("content") or []), event.get("content_block", {}), delta]:
            read.calls += [block["name"]] if block.get("type") == "tool_use" else []
            read.must_return += filter(None, [block.get("signature"), block.get("data")])
        if reason := delta.get("stop_reason") or message.get("stop_reason"):
            read.ending = {"max_tokens": "cut off", "refusal": "refused"}.get(reason, "finished")
    prompt = ("input_tokens", "cache_read_input_tokens", "cache_creation_input_tokens")
    read.tokens = (sum(usage.get(key, 0) for key in prompt), usage.get("output_tokens", 0)) if usage else None
    return read


def read_responses(events: list[Json]) -> Meaning:
    response = events[-1].get("response", events[-1]) if events else {}
    if response.get("status") not in ("completed", "complete", "incomplete"):
        return Meaning()
    streamed = [event["item"] for event in events if event.get("type") == "response.output_item.done"]
    items = streamed or response["output"]
    parts = [part for item in items if item["type"] == "message" for part in item["content"]]
    reason = (response.get("incomplete_details") or {}).get("reason")
    is_refused = reason == "content_filter" or any(part["type"] == "refusal" for part in parts)
    calls = [item["name"] for item in items if item["type"] == "function_call"]
    return Meaning(
        "refused" if is_refused else "cut off" if response["status"] == "incomplete" else "finished",
        calls=calls,
        must_return=[item["encrypted_content"] for item in items if calls and item.get("encrypted_content")],
        tokens=counts(response.get("usage"), "input_tokens", "output_tokens"),
    )


def read_chat(events: list[Json]) -> Meaning:
    read, reasoning = Meaning(), ""
    for event in events:
        read.tokens = counts(event.get("usage"), "prompt_tokens", "completion_tokens") or read.tokens
        if (usage := event.get("usage") or {}).get("is_byok") is False:
            read.cost = usage.get("cost")
        for choice in (event.get("choices") or [])[:1]:
            message = choice.get("delta") or choice.get("message") or {}
            read.calls += filter(
                None, (call["function"].get("name") for call in message.get("tool_calls") or [])
            )
            reasoning += message.get("reasoning_content") or message.get("reasoning") or ""
            for detail in message.get("reasoning_details") or []:
                read.must_return += filter(None, [detail.get("signature"), detail.get("data")])
            if message.get("refusal") or choice.get("finish_reason") == "content_filter":
                read.ending = "refused"
            elif choice.get("finish_reason") == "length":
                read.ending = "cut off"
            elif read.ending == "broken":
                read.ending = "finished"
    read.must_return += filter(None, [reasoning])
    return read


def counts(usage: Json | None, prompt: str, output: str) -> tuple[int, int] | None:
    """Whatever the total has beyond the prompt is billed as output."""
    if not usage or usage.get(prompt) is None:
        return None
    return usage[prompt], max(usage[output], (usage.get("total_tokens") or 0) - usage[prompt])
