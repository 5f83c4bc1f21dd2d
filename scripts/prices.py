#!/usr/bin/env python3
"""Writes src/model/prices.toml from the price list that the LiteLLM project maintains.

    scripts/prices.py model_prices_and_context_window.json

That file is at the root of github.com/BerriAI/litellm, and in its Python package as
`model_prices_and_context_window_backup.json`.
"""

import argparse
import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

Entry = dict[str, Any]

TABLE = Path(__file__).resolve().parent.parent / "src/model/prices.toml"
# LiteLLM's provider, Conclave's, and the models to take. A later row wins.
SOURCES = [
    ("anthropic", "anthropic", r"claude-"),
    ("openai", "openai", r"gpt-|o\d"),
    ("gemini", "gemini", r"gemini-"),
    ("azure_ai", "azure", r"claude-"),
    ("azure", "azure", r"gpt-|o\d"),
    ("bedrock_converse", "bedrock", r"([a-z-]+\.)?anthropic\."),
    ("bedrock_mantle", "bedrock", r"(anthropic|openai)\."),
    ("vertex_ai-anthropic_models", "vertex", r"claude-"),
    ("vertex_ai-language-models", "vertex", r"gemini-"),
]
# Models that are newer than the list, and that their maker prices like an earlier one.
PRICED_LIKE = {
    "anthropic/claude-opus-5-6": "anthropic/claude-opus-5-5",
    "anthropic/claude-sonnet-5-6": "anthropic/claude-sonnet-5-5",
}
OTHER_MEDIA = re.compile(r"audio|realtime|image|tts|live|transcribe|search|robotics|computer-use")
FIELDS = [
    "input_cost_per_token",
    "output_cost_per_token",
    "cache_read_input_token_cost",
    "cache_creation_input_token_cost",
]


def rates(entry: Entry, suffix: str = "") -> str:
    """USD per million tokens. A cached token with no price of its own costs what any input does."""
    plain = entry[FIELDS[0] + suffix]
    prices = [entry.get(field + suffix) or entry.get(field) or plain for field in FIELDS]
    return "/".join(f"{price * 1e6:.6g}" for price in prices)


def row(model: str, entry: Entry) -> str:
    long_prompts = (re.fullmatch(FIELDS[0] + r"(_above_(\d+)k_tokens)", field) for field in entry)
    found = next(filter(None, long_prompts), None)
    if found is None:
        return f'"{model}".rates = "{rates(entry)}"'
    long_prompt = f'[{found[2]}_000, "{rates(entry, found[1])}"]'
    return f'"{model}" = {{ rates = "{rates(entry)}", long_prompt = {long_prompt} }}'


def is_usable(entry: Entry, today: str) -> bool:
    return (
        entry.get("mode") in ("chat", "responses")
        and all(entry.get(field) for field in FIELDS[:2])
        and entry.get("deprecation_date", today) >= today
    )


def rows(prices: dict[str, Entry], today: str) -> list[str]:
    found: dict[str, Entry] = {}
    for theirs, ours, pattern in SOURCES:
        for key, entry in prices.items():
            # A key with more parts than this names one region's price.
            name = key.removeprefix(theirs.split("-")[0] + "/")
            is_wanted = re.match(pattern, name) and "/" not in name and not OTHER_MEDIA.search(name)
            if entry.get("litellm_provider") == theirs and is_wanted and is_usable(entry, today):
                found[f"{ours}/{name}"] = entry
    found = {new: found[old] for new, old in PRICED_LIKE.items() if old in found} | found
    missing = {ours for _, ours, _ in SOURCES} - {model.split("/")[0] for model in found}
    if missing:
        raise SystemExit(f"The list has no model for {', '.join(sorted(missing))}.")
    return [row(model, entry) for model, entry in sorted(found.items())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("list", type=Path, help="LiteLLM's price list")
    today = datetime.now(UTC).date().isoformat()
    table = rows(json.loads(parser.parse_args().list.read_text(encoding="utf-8")), today)
    heading = [
        f"# Written by scripts/prices.py on {today}; do not edit.",
        "# The figures are from LiteLLM's price list (github.com/BerriAI/litellm, MIT licence).",
        "# USD per million tokens: input / output / cache read / cache write.",
    ]
    TABLE.write_text("\n".join([*heading, *table, ""]), encoding="utf-8")
    print(f"Wrote {len(table)} prices to {TABLE}.")


if __name__ == "__main__":
    main()
