"""What a pickled `Loop` or `Batch` holds: plain data under the names in `plain_data`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._numbers.plain_data import (
    COMPLEX_FORMAT,
    DOUBTS,
    EVENT_TABLE,
    PICKLE_FORMAT,
    POINT,
    ROUNDING,
    SETTINGS,
    SETTINGS_3,
    TABLE,
    from_plain,
    stored_state,
    to_plain,
)
from .._points.columns import Column
from .._points.doubts import Doubts
from .._points.event_table import EventTable
from .._points.point import Point
from .._points.point_table import PointTable
from .._solve.settings import Settings

_COLUMNS = ("kinematics", "m2", "mu2")


def state(
    settings: Settings, ultraviolet: bool, is_complex: bool, **contents: Any
) -> dict[str, Any]:
    needs_3 = is_complex or settings.sheet or settings.analytic
    version, schema = (COMPLEX_FORMAT, SETTINGS_3) if needs_3 else (PICKLE_FORMAT, SETTINGS)
    shared = {"settings": schema.written(settings), "ultraviolet": ultraviolet}
    return {"format": version, **shared, **to_plain(contents)}


def restored(state: dict[str, Any]) -> tuple[Settings, bool, dict[str, Any]]:
    if "format" not in state:
        state = _from_format_1(state)
    contents = from_plain(stored_state(state))
    return Settings(**SETTINGS_3.read(contents["settings"])), contents["ultraviolet"], contents


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """Its private objects have become plain ones, by `golemmp._release_1`."""
    contents = {name.removeprefix("_"): x for name, x in old.items()}
    if "point" in contents:
        contents["point"] = contents["point"].as_point_fields()
    else:
        contents["table"] = contents.pop("rows").as_table_fields(contents["settings"].digits)
    return {**contents, "format": 1, "settings": vars(contents["settings"]), "ultraviolet": False}


def point_fields(point: Point) -> dict[str, Any]:
    return {"point": _point_fields(point), **ROUNDING.written(point)}


def point_from(contents: dict[str, Any]) -> Point:
    return replace(_point_from(contents["point"]), **ROUNDING.read(contents))


def _point_fields(point: Point) -> dict[str, Any]:
    return POINT.written(point) | {
        "doubts": point.doubts and DOUBTS.written(point.doubts),
        "unsnapped": point.unsnapped and _point_fields(point.unsnapped),
    }


def _point_from(given: dict[str, Any]) -> Point:
    nested: dict[str, Any] = {
        "doubts": given["doubts"] and Doubts(**DOUBTS.read(given["doubts"])),
        "unsnapped": given["unsnapped"] and _point_from(given["unsnapped"]),
    }
    return Point(**POINT.read(given | nested))


def table_fields(table: PointTable) -> dict[str, Any]:
    stored = (EVENT_TABLE if isinstance(table, EventTable) else TABLE).written(table)
    return stored | {name: (stored[name].values, stored[name].shared) for name in _COLUMNS}


def table_from(given: dict[str, Any]) -> PointTable:
    stored = given | {name: Column(*given[name]) for name in _COLUMNS}
    if "event" in stored:
        return EventTable(**EVENT_TABLE.read(stored))
    return PointTable(**TABLE.read(stored))
