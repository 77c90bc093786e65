"""What a pickled `Loop` or `Batch` holds: plain data under names that stay."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

from .._engine.settings import Settings
from .._kinematics.columns import Column
from .._kinematics.doubts import Doubts
from .._kinematics.event_table import EventTable
from .._kinematics.point import Point
from .._kinematics.point_table import PointTable
from .._numbers.plain_data import PICKLE_FORMAT, from_plain, stored_state, to_plain

_COLUMNS = ("kinematics", "m2", "mu2")


def state(settings: Settings, ultraviolet: bool, **contents: Any) -> dict[str, Any]:
    shared = {"settings": asdict(settings), "ultraviolet": ultraviolet}
    return {"format": PICKLE_FORMAT, **shared, **to_plain(contents)}


def restored(state: dict[str, Any]) -> tuple[Settings, bool, dict[str, Any]]:
    if "format" not in state:
        state = _from_format_1(state)
    contents = from_plain(stored_state(state))
    return Settings(**contents["settings"]), contents["ultraviolet"], contents


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """Its private objects have become plain ones, by `golemmp._release_1`."""
    contents = {name.removeprefix("_"): x for name, x in old.items()}
    if "point" in contents:
        contents["point"] = contents["point"].as_point_fields()
    else:
        contents["table"] = contents.pop("rows").as_table_fields(contents["settings"].digits)
    return {**contents, "format": 1, "settings": vars(contents["settings"]), "ultraviolet": False}


def point_fields(point: Point) -> dict[str, Any]:
    return {field.name: getattr(point, field.name) for field in fields(point)} | {
        "doubts": point.doubts and point.doubts._asdict(),
        "unsnapped": point.unsnapped and point_fields(point.unsnapped),
    }


def point_from(given: dict[str, Any]) -> Point:
    nested: dict[str, Any] = {
        "doubts": given["doubts"] and Doubts(**given["doubts"]),
        "unsnapped": given["unsnapped"] and point_from(given["unsnapped"]),
    }
    return Point(**given | nested)


def table_fields(table: PointTable) -> dict[str, Any]:
    return vars(table) | {name: tuple(getattr(table, name)) for name in _COLUMNS}


def table_from(given: dict[str, Any]) -> PointTable:
    kind = EventTable if "event" in given else PointTable
    columns: dict[str, Any] = {name: Column(*given[name]) for name in _COLUMNS}
    return kind(**given | columns)
