"""The id and the name of each row of a layer of points."""

from collections import Counter

from pipeline.inputs.maps.layer import Layer, heading_test
from pipeline.text import listed
from windcore.errors import InputError

_KINDS = {
    *("farm", "windfarm", "wind", "project", "plant", "park", "site", "substation", "station", "load", "bus"),
    *("du", "de", "del", "des", "parc", "parque", "windpark", "windparks", "eolien", "eolico"),
}
_ID = heading_test("id")
_OTHER_ID = heading_test("id code identifier", beside=_KINDS)
_NAME = heading_test("name")
_OTHER_NAME = heading_test(
    "name nom nombre nome naam navn namn nazwa bezeichnung название 名称 farmname sitename", beside=_KINDS
)
_KIND_AS_NAME = heading_test("farm windfarm windpark project plant park site substation station label title")
_REFERENCE = heading_test(
    "ref refid reference gsrn møllenummergsrn mastrnrdereinheit einheitmastrnummer verkid"
)
_SERIAL = heading_test("fid objectid ogcfid gid no nr number caseid")


def identify(layer: Layer, id_field: str | None, noun: str) -> tuple[list[str], list[str], str]:
    """Unique ids, names, and a note of where they come from.

    A farm's id finds its wind and a named id field is the user's own key, so neither may be blank or
    repeated. Other points are numbered where needed.
    """
    named = (one for test in (_NAME, _OTHER_NAME, _KIND_AS_NAME) for one in filter(test, layer.fields))
    name_field = next((one for one in named if any(layer.text(one))), None)
    field = layer.recognised(
        "id_field",
        lambda one: _ID(one) and not _is_unfilled(layer.text(one)),
        lambda one: _OTHER_ID(one) and not _is_unfilled(layer.text(one)),
        lambda one: one == name_field,
        given=id_field,
    ) or next(filter(_SERIAL, layer.fields), None)
    if field == name_field and not id_field and not (field and _tells_apart(layer.text(field))):
        references = (one for one in filter(_REFERENCE, layer.fields) if _tells_apart(layer.text(one)))
        field = next(references, field)
    layer.used.update(one for one in (field, name_field) if one)
    given = layer.text(field) if field else [""] * len(layer.frame)
    if field and (id_field or noun == "farm"):
        _check_ids(layer, field, given, noun)
    ids = made_unique([one or f"{noun}_{at + 1}" for at, one in enumerate(given)], set())
    names = layer.text(name_field) if name_field else ids
    fact = f'ids from "{field}"' if field else f"no id field, so they are numbered from {noun}_1"
    fact += ", numbered where blank or repeated" if field and ids != given else ""
    fact += f', names from "{name_field}"' if name_field not in (None, field) else ""
    return ids, [name or one for name, one in zip(names, ids, strict=True)], fact


def _tells_apart(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _is_unfilled(cells: list[str]) -> bool:
    """ArcGIS gives a new shapefile a field "Id" with 0 in every row."""
    return len(cells) > 1 and set(cells) == {"0"}


def made_unique(ids: list[str], taken: set[str]) -> list[str]:
    """The ids, with a number after each one that has come before or is taken."""
    used, reserved, unique, numbers = set(taken), set(ids), [], Counter[str]()
    for one in ids:
        label = one
        while label in used or (label != one and label in reserved):
            numbers[one] += 1
            label = f"{one} ({numbers[one] + 1})"
        used.add(label)
        unique.append(label)
    return unique


def _check_ids(layer: Layer, field: str, ids: list[str], noun: str) -> None:
    setting = layer.request.setting("id_field")
    if blank := [at for at, one in enumerate(ids) if not one]:
        raise InputError(
            f'{layer.label}, {layer.rows(blank)}: the id in "{field}" is empty. Fill it in, or set '
            f"{setting} to another field."
        )
    if repeated := [one for one, count in Counter(ids).items() if count > 1]:
        rows = layer.rows(at for at, one in enumerate(ids) if one == repeated[0])
        others = f" Also repeated: {listed(repeated[1:], 5)}." if repeated[1:] else ""
        grouping = (
            f' If rows with one id are the turbines or phases of one farm, set farms.group_by = "{field}".'
            if noun == "farm"
            else ""
        )
        raise InputError(
            f'{layer.label}, {rows}: the id "{repeated[0]}" is repeated in "{field}".{others} Give each '
            f"{noun} its own id, or set {setting} to another field.{grouping}"
        )
