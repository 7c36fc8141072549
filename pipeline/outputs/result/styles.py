"""QGIS styles: line width by MW, lines and stations coloured by voltage, storage marked and labelled."""

from collections.abc import Iterable
from dataclasses import dataclass

from pipeline.outputs import palette
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.fields import Field
from pipeline.outputs.result.tree import built_voltages
from pipeline.outputs.templates import fill

THINNEST_MM, THICKEST_MM = 0.25, 1.8

_WHITE = "#ffffff"
_MOST_LABELLED_FARMS = 60
_UNUSED_SITE = "NOT {is_junction} AND {origin} <> 'farm'"
# Each class's upper end, colour and label. They are fixed, so that the maps of two studies can be compared.
_COST_CLASSES = (
    ("0.999", "#b8e0d2", "Under 1 (preferred)"),
    ("1.15", "#fffdf0", "1 to 1.15"),
    ("1.5", "#fdf0c2", "1.15 to 1.5"),
    ("2", "#fbd98b", "1.5 to 2"),
    ("3", "#f3b266", "2 to 3"),
    ("5", "#de8650", "3 to 5"),
    ("9.999", "#b35a45", "5 to 10"),
    ("inf", "#6f3748", "10 and over"),
)


@dataclass(frozen=True)
class Rule:
    """One entry of a layer's legend. Expressions name a field as ``{field}``."""

    label: str
    condition: str
    symbol: str
    options: dict[str, object]


@dataclass(frozen=True)
class Label:
    expression: str
    colour: str
    size_pt: float
    priority: int


def qml(layer: str, result: Contents, fields: Iterable[Field], *, short_names: bool = False) -> str:
    """The style of a layer as a QML document, for its full field names or for those of a shapefile."""
    named = {field.name: field for field in fields}
    names = {name: field.short if short_names else name for name, field in named.items()}
    quoted = {name: f'"{column}"' for name, column in names.items()}
    largest_mw = max([1e-9, *result.lines["capacity_mw"]])
    width = f"{THINNEST_MM} + {THICKEST_MM - THINNEST_MM:g} * {{capacity_mw}} / {largest_mw:.6g}"
    crowded = layer == "farms" and len(result.farms) > _MOST_LABELLED_FARMS
    rules, labels = _RULES, _LABELS
    if voltages := built_voltages(result.lines):
        rules, labels = rules | _voltage_rules(voltages), labels | {"lines": _VOLTAGE_LABEL}
    return fill(
        "result/style.qml.j2",
        rules=rules.get(layer, ()),
        width=width if layer == "lines" else None,
        label=None if crowded else labels.get(layer),
        aliases={names[name]: field.label for name, field in named.items()},
        title=quoted.get("name", next(iter(quoted.values()))),
        expression=lambda text: text.format_map(quoted),
        rgba=_rgba,
    )


def cost_surface_qml() -> str:
    """The style of the cost surface. Closed cells are grey."""
    return fill("result/cost_surface.qml.j2", classes=_COST_CLASSES)


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))


def _marker(
    label: str, condition: str, shape: str, size_mm: float, colour: str, outline: str = _WHITE
) -> Rule:
    options = {"name": shape, "size": size_mm, "color": _rgba(colour), "outline_color": _rgba(outline)}
    return Rule(label, condition, "marker", options | {"size_unit": "MM", "outline_width": 0.35})


def _line(label: str, condition: str, colour: str, width_mm: float, pen: str = "solid") -> Rule:
    options = {"line_color": _rgba(colour), "line_style": pen, "line_width": width_mm, "joinstyle": "round"}
    cap = "round" if pen == "solid" else "flat"
    return Rule(label, condition, "line", options | {"capstyle": cap, "line_width_unit": "MM"})


def _fill(label: str, condition: str, colour: str, outline_mm: float = 0.15) -> Rule:
    options = {"color": _rgba(colour, 50), "outline_color": _rgba(colour, 150), "outline_width": outline_mm}
    return Rule(label, condition, "fill", options | {"style": "solid"})


def _voltage_rules(voltages_kv: list[float]) -> dict[str, tuple[Rule, ...]]:
    """The last rule keeps a line in sight that someone draws, or gives another voltage."""
    looks = [
        (f"{kv:g} kV", f"abs({{voltage_kv}} - {kv:.6f}) < 0.00001", colour)
        for kv, colour in palette.voltage_colours(voltages_kv).items()
    ][::-1]
    stations = (
        _marker(f"Station, {label}", f"NOT {{has_storage}} AND {condition}", "square", 3.2, colour)
        for label, condition, colour in looks
    )
    lines = (_line(*look, 1.0) for look in looks)
    other = f"NOT coalesce({' OR '.join(condition for _, condition, _ in looks)}, false)"
    return {
        "junctions": (_STORAGE, *stations),
        "lines": (*lines, _line("Other", other, palette.MUTED, 0.5, "dash")),
    }


_STORAGE = _marker("Junction with storage", "{has_storage}", "diamond", 5.2, palette.STORAGE)

_RULES: dict[str, tuple[Rule, ...]] = {
    "loads": (
        _marker("Load", "{trunk_mw} > 0", "star", 6.5, palette.LOAD),
        _marker("Load, not used", "{trunk_mw} = 0", "star", 4.0, _WHITE, palette.LOAD),
    ),
    "junctions": (
        _STORAGE,
        _marker("Junction", "NOT {has_storage}", "square", 3.0, palette.TRUNK),
    ),
    "farms": (
        _marker("Wind farm", "{junction_id} IS NOT NULL", "circle", 2.6, palette.FARM),
        _marker("Wind farm left out", "{junction_id} IS NULL", "circle", 2.6, _WHITE, palette.LOSS),
    ),
    "sites": (_marker("Unused candidate site", _UNUSED_SITE, "cross", 1.5, _WHITE, palette.MUTED),),
    "lines": (
        _line("Line from storage (economic)", "{kind} = 'economic'", palette.STORAGE, 1.0, "dash"),
        _line("Trunk", "{kind} <> 'economic' AND {role} = 'trunk'", palette.TRUNK, 1.0),
        _line("Collector", "{kind} <> 'economic' AND {role} <> 'trunk'", palette.COLLECTOR, 0.5),
    ),
    "areas": (
        _fill("Excluded", "{kind} = 'exclusion'", palette.LOSS),
        _fill("To avoid", "{kind} <> 'exclusion'", palette.AVOID),
    ),
    "corridors": (_fill("Right of way", "", palette.COLLECTOR),),
    "bands": (_fill("Where a line would cost little more", "", palette.TRUNK, 0.45),),
}

_LABELS = {
    "loads": Label("if({trunk_mw} > 0, {name}, NULL)", palette.LOAD, 9, 9),
    "junctions": Label(
        "if({has_storage}, {name} || char(10) || {storage}, NULL)", palette.STORAGE_TEXT, 9, 10
    ),
    "farms": Label("{name}", palette.INK, 7.5, 3),
    "lines": Label(
        "if({role} = 'trunk', format_number({capacity_mw}, if({capacity_mw} < 10, 1, 0)) || ' MW', NULL)",
        palette.TRUNK,
        8,
        5,
    ),
}
_VOLTAGE_LABEL = Label(
    "if({circuits} > 1, {circuits} || ' × ', '') || coalesce({line_type}, {voltage_kv} || ' kV')",
    palette.INK,
    7.5,
    2,
)
