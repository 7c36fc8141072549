"""The rows of a table of positions that are no places: totals, comments and footnotes."""

from dataclasses import replace

import numpy as np

from pipeline.inputs.maps.layer import Layer
from pipeline.inputs.tables.columns import cell_text
from pipeline.inputs.tables.table import is_total
from pipeline.numerals import is_number, readings


def without_summaries(layer: Layer, located: list[bool], position_fields: list[str]) -> Layer:
    """Leave such rows out, with a warning where one could be a place that lacks its position."""
    last = max((at for at, has in enumerate(located) if has), default=len(located))
    left_out = []
    for at in [*(at for at, has in enumerate(located) if not has), *([last] if any(located) else [])]:
        row = [cell_text(cell) for cell in layer.frame.iloc[at]]
        cells = [text for text in row if text] or [""]
        words = [text for text in cells if not is_number(text)]
        total = any(map(is_total, words[:1]))
        if located[at]:  # a farm may well be called Total
            left_out += [at] if total and _is_sum_or_mean(layer.text(position_fields[0])[: at + 1]) else []
        elif cells[0].startswith("# ") or (total and len(words) == len(words[0].split()) == 1):
            left_out.append(at)
        elif total or (at > last and (len(cells) == 1 or not (row[0] or words))):
            left_out.append(at)
            layer.request.feedback.warn(
                f'{layer.label}, {layer.rows([at])} ("{cells[0][:60]}") has no position. It is taken for a '
                "footnote or a total, and left out."
            )
    if not left_out:
        return layer
    fact = f"{layer.rows(sorted(left_out))} left out as totals or comments"
    return replace(
        layer, frame=layer.frame.drop(index=layer.frame.index[left_out]), facts=(*layer.facts, fact)
    )


def _is_sum_or_mean(column: list[str]) -> bool:
    """Whether the last cell sums up the others, as when a spreadsheet totals the coordinates too."""
    *others, last = [readings(cell.replace(",", "."))[0] or 0.0 for cell in column]
    return len(others) > 1 and bool(np.isclose(last, [np.sum(others), np.mean(others)], rtol=1e-4).any())
