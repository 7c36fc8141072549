"""The presets, worked out another way."""

import numpy as np
import pytest

from pipeline.study.economics import CostsSection, StorageSection
from pipeline.study.presets import capital_recovery, resolve_costs, resolve_storage, voltage_classes
from windcore.model_input import ModelInput


@pytest.mark.parametrize("rate", [0, 1e-9, 0.07, 0.5])
def test_the_yearly_payments_repay_the_capital(rate):
    assert sum(capital_recovery(rate, 16) / (1 + rate) ** year for year in range(1, 17)) == pytest.approx(1)


def test_the_default_line_is_fitted_to_its_table():
    per_mile = np.polyfit([102, 205, 400, 1500], [983701, 1180083, 1579572, 3052857], 1)
    costs = resolve_costs(CostsSection())
    assert [costs.line_per_mw_km_year, costs.line_per_km_year] == pytest.approx(
        per_mile / 1.609344 * (0.0750091 + 0.015)
    )


def test_a_key_overrides_its_preset_and_leaves_the_rest():
    storage = resolve_storage(CostsSection(), StorageSection(power_per_mw_year=0))
    assert storage.power_per_mw_year == 0
    assert storage.energy_per_mwh_year == pytest.approx(355210 * (0.1058576 + 0.0004))
    assert resolve_storage(CostsSection(), StorageSection(technology="none", fixed_per_year=1)) is None


@pytest.mark.parametrize(
    ("rating_mw", "expected"), [(0, (69, 1)), (102, (69, 1)), (401, (500, 1)), (3001, (500, 3))]
)
def test_voltage_classes(rating_mw, expected):
    unused = dict.fromkeys(("ids", "wind", "site_km", "load_km", "costs", "storage", "storage_allowed"))
    assert ModelInput(**unused, voltage_classes=voltage_classes()).indicative_voltage(rating_mw) == expected
