"""Numbers through time from a table, whatever they are of: wind, output or prices.

Open the table with `read_table`, pass it through `with_full_headings`, and choose its columns. Then
``rows, seconds = read_timed(table, columns, settings).series()`` gives the start of each step in UTC.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.inputs.tables.headings import says_solar_time, stated_in
from pipeline.inputs.tables.table import Cells, Table, is_total
from pipeline.inputs.tables.time_columns import ClockTimes, clock_times, find_time_columns
from pipeline.inputs.tables.times import TimeSettings, counted_from_start, to_utc, without_drift
from pipeline.inputs.tables.zones import EUROPEAN, changes_shown, localize, loose_zone_in, zone_in
from pipeline.study.values import zone_named
from pipeline.text import when
from pipeline.units import DAY_S
from windcore.arrays import Bools, Floats, Ints
from windcore.errors import InputError

_STAMPED_AT_THE_END = re.compile(
    r"(?im)^\W*(?:time ?stamps?|times)\b(?!.*\b(?:not|start|beginning)\b).*\bend of (?:the |each )?"
    r"(?:time |averaging )?(?:step|interval|period|hour)"
)


@dataclass(frozen=True, eq=False)
class TimedRows:
    """The wanted `cells` of a table, and its times, which stand under `time_headings`.

    `times` is None for a table without any. `blank` marks the rows that hold no value. With
    `is_solar`, the times are in local solar time, and the zone of each series follows from its place.
    """

    source: str
    cells: Cells
    time_headings: list[str]
    times: ClockTimes | None
    blank: Bools
    settings: TimeSettings
    is_solar: bool = False

    @property
    def is_taken_as_utc(self) -> bool:
        """Whether neither the file nor the study gives the zone of the times."""
        return not self.settings.time_zone and (
            self.times is None or np.isnan(self.times.offsets).all().item()
        )

    def series(self, rows: Ints | None = None, zone: str | None = None) -> tuple[Ints, Ints]:
        """The positions in `cells` of one series' `rows`, by default all, and when each step starts in UTC.

        The rows keep their order, less any blank one in the hour that clocks skip. `zone` is their own.
        """
        rows = np.arange(len(self.blank)) if rows is None else rows
        settings = replace(self.settings, time_zone=zone or self.settings.time_zone)
        if self.times is None:
            if self.cells.rows[-1] - self.cells.rows[0] >= len(self.cells.rows):
                settings.feedback.warn(
                    f"{self.source} has no times, and its empty rows are not counted as hours."
                )
            return rows, counted_from_start(len(rows), self.source, settings)
        clock, offsets = self.times.clock[rows], self.times.offsets[rows]
        is_local = np.isnan(offsets) & (settings.time_zone is not None)

        def in_zone(clock: Floats) -> Floats:
            seconds = clock - np.nan_to_num(offsets)
            if is_local.any():
                seconds[is_local] = localize(_minutes(clock[is_local]), zone_named(settings.time_zone))
            return seconds

        def faults(clock: Floats) -> int:
            seconds = in_zone(clock)[~self.blank[rows]]
            return len(seconds) - len(np.unique(seconds[~np.isnan(seconds)]))

        after_s = self.times.elapsed[rows]
        if self.times.ends:
            # Where clocks change, an end is either its start plus a step, or what the clock then shows.
            settings.note("Each time is read as the end of its step.")
            steps_s = _steps_before(_minutes(clock - np.nan_to_num(offsets)))
            by_clock = faults(clock) < faults(clock - steps_s)
            clock, after_s = (clock, -steps_s) if by_clock else (clock - steps_s, after_s)
        if after_s.max() >= DAY_S:
            midnights = np.where(after_s >= DAY_S, clock, clock[np.argmax(after_s)])
            if (in_zone(midnights + DAY_S) - in_zone(midnights) <= after_s).any():
                raise InputError(
                    f"{self.source} has more periods on {when(clock[np.argmax(after_s)])[:10]} than that day "
                    f"is long. If clocks went back then, set {settings.section}.time_zone to their zone, "
                    'such as "Europe/London".'
                )
        kept = ~(self.blank[rows] & np.isnan(in_zone(clock))) if self.blank[rows].any() else slice(None)
        kept = kept if len(rows[kept]) else slice(None)
        seconds = to_utc(clock[kept], offsets[kept], self.source, settings)
        return rows[kept], seconds + after_s[kept].astype(np.int64)


def read_timed(
    table: Table,
    numbers: Sequence[int],
    settings: TimeSettings,
    *,
    text: Sequence[int] = (),
    other_numbers: Sequence[int] = (),
    time_column: int | None = None,
    ragged: bool = False,
) -> TimedRows:
    """Read the values in `numbers` with their times. `other_numbers`, such as positions, follow them."""
    columns = find_time_columns(table.columns, table.sample, {*numbers, *other_numbers, *text}, time_column)
    label, positions = table.label, columns.positions
    if columns.zone is not None:
        positions = [*positions, columns.zone]
    cells = table.read(text=[*positions, *text], numbers=[*numbers, *other_numbers], ragged=ragged)
    cells = _without_footers(cells, len(numbers)) if positions else cells
    if not len(cells.rows):
        raise InputError(f"{label} has headings but no values.")
    blank = np.isnan(cells.numbers[:, : len(numbers)]).sum(axis=1) == len(numbers)
    headings, times = [table.columns[at] for at in columns.positions], None
    above = "\n".join(" ".join(row) for row in table.above)
    is_unstated = stated_in(table.above, label).zone is None and not zone_in(" ".join(headings))
    is_solar = says_solar_time(str(headings)) or (says_solar_time(above) and is_unstated)
    if positions:
        texts = dict(zip(positions, cells.text, strict=False))
        ends = bool(_STAMPED_AT_THE_END.search(above))
        times = clock_times(
            columns, table.columns, texts, lambda at: f"{label}, row {cells.rows[at]}", label, settings, ends
        )
        settings.count_hours(int(times.clock.min()), int(times.clock.max()), label)
        if np.isnan(times.offsets).any() and not is_solar:
            settings = replace(settings, time_zone=_zone(table, headings, cells, times, blank, settings))
    cells = replace(cells, text=cells.text[len(positions) :])
    return TimedRows(label, cells, headings, times, blank, settings, is_solar)


def _zone(
    table: Table, headings: list[str], cells: Cells, times: ClockTimes, blank: Bools, settings: TimeSettings
) -> str | None:
    """The zone that the file states, or else the study's, or else the one that its changes of clock prove."""
    said, key = " ".join(headings).lower(), f"{settings.section}.time_zone"
    in_cells = times.zone or (zone_in(cells.text[0][0]) if np.isnan(times.offsets[0]) else None)
    above = None if "local" in said else stated_in(table.above, table.label).zone
    if zone := in_cells or zone_in(said) or above or settings.time_zone:
        return zone
    clock = _minutes((times.clock + times.elapsed)[~blank])
    shown = changes_shown(clock)
    if loose := loose_zone_in(said):
        summer, standard = loose
        if shown.get(summer):
            return summer
        shifts = clock - localize(clock, zone_named(summer))
        if (
            len(np.unique(shifts)) == 1
            and shifts[0] != clock[0] - localize(clock[:1], zone_named(standard))[0]
        ):
            settings.feedback.warn(
                f"The times of {table.label} are read in {standard}. If they are in summer time, set {key}."
            )
        return standard
    if proven := next((zone for zone in EUROPEAN if shown.get(zone) == 2), None):
        settings.feedback.warn(
            f"{table.label} states no time zone. It skips an hour in spring and repeats one in autumn as "
            f'the clocks of {proven} do, and is read in that zone. To confirm it, set {key} = "{proven}".'
        )
    elif any(shown.values()) or re.search(r"local|\blst\b|ortszeit", said):
        how = " They skip or repeat an hour where clocks change." if any(shown.values()) else ""
        settings.feedback.warn(f"The local times of {table.label} are taken to be UTC.{how} Set {key}.")
    return proven


def _minutes(clock: Floats) -> Ints:
    return without_drift(np.round(clock / 60).astype(np.int64) * 60)


def _steps_before(ends: Ints) -> Floats:
    """The length of the step that ends at each time: the usual one, or less where times are closer."""
    distinct, places = np.unique(ends, return_inverse=True)
    if len(distinct) < 2:
        return np.zeros(len(ends))
    steps = np.diff(distinct)
    lengths, counts = np.unique(steps, return_counts=True)
    return np.minimum(np.r_[steps[0], steps], lengths[np.argmax(counts)])[places].astype(float)


def _without_footers(cells: Cells, count: int) -> Cells:
    """Without rows of totals, and remarks that stand where a time should."""
    empty = np.isnan(cells.numbers[:, :count]).sum(axis=1) == count
    kept = [
        at
        for at, text in enumerate(cells.text[0])
        if text[:1].isdigit() or not (empty[at] or text.startswith("#") or is_total(text))
    ]
    if len(kept) == len(cells.rows):
        return cells
    text = [[column[at] for at in kept] for column in cells.text]
    return Cells([cells.rows[at] for at in kept], text, cells.numbers[kept])
