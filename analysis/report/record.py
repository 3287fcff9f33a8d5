"""A report's failures and provenance, as text of bounded length."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from sweep_analysis.report.columns import Columns

MOST_FAILURES = 30
MOST_FACTS = 200
MOST_DOCUMENTS = 12


def describe_failures(failures: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    commonest = sorted(failures, key=lambda failure: -failure["count"])
    listed = [
        {
            "error": _clipped(failure["error"], 500),
            "count": int(failure["count"]),
            "parameters": _facts(failure["parameters"].items()),
            "traceback": _clipped(failure["traceback"], 8_000),
        }
        for failure in commonest[:MOST_FAILURES]
    ]
    return {"failures": listed, "unlisted_failures": len(commonest) - len(listed)}


def describe_provenance(columns: Columns) -> dict[str, Any]:
    dataset, attrs = columns.dataset, columns.dataset.attrs
    texts = {str(key): _indented(attrs[key]) for key in sorted(attrs, key=str)}
    texts = {key: text for key, text in texts.items() if text not in ("[]", "{}")}
    facts = [(key, text) for key, text in texts.items() if "\n" not in text]
    facts.append(("grid", " × ".join(f"{n:,} {dim}" for dim, n in columns.points.sizes.items())))
    if columns.left_out:
        facts.append(("outputs not on this page", ", ".join(columns.left_out)))
    documents = [(key, text) for key, text in texts.items() if "\n" in text]
    if fixed := [f"{name} = {dataset[name].values.ravel()[0]}" for name in columns.fixed]:
        documents.insert(0, ("fixed parameters", "\n".join(fixed)))
    return {
        "facts": _facts(facts),
        "documents": [
            (title.replace("_", " ").capitalize(), _clipped(text, 30_000))
            for title, text in documents[:MOST_DOCUMENTS]
        ],
    }


def _facts(pairs: Iterable[tuple[Any, Any]]) -> list[tuple[str, str]]:
    return [(_clipped(name, 200), _clipped(value, 1_000)) for name, value in pairs][:MOST_FACTS]


def _indented(value: Any) -> str:
    text = str(value)
    if text.startswith(("{", "[")):
        with suppress(ValueError):
            return json.dumps(json.loads(text), indent=2, ensure_ascii=False)
    return text


def _clipped(value: Any, length: int) -> str:
    """Both ends of a long text, since a traceback ends with its cause."""
    text = str(value)
    if len(text) <= length:
        return text
    return (
        f"{text[: length // 2]} [{len(text) - length:,} characters left out] {text[-length // 2 :]}"
    )
