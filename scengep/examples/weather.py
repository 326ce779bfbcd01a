"""Synthetic weather for a temperate northern region, and the wind, sun and load that follow from it."""

from dataclasses import dataclass

import numpy as np

from scengep.values import Floats

_YEAR_HOURS = 8760
_KM_PER_DEGREE = 111.0


@dataclass(frozen=True)
class Weather:
    """One year. Arrays are steps x places, except for `hours`, the middle of each step, which is steps x 1."""

    hours: Floats
    temperature_c: Floats
    wind_speed: Floats  # relative to the place's long-run median
    sun: Floats  # output of solar panels, as a share of capacity

    def wind(self, place: int, median_m_per_s: float) -> Floats:
        """Output of a wind farm, as a share of capacity: a smooth power curve that cuts out in storms."""
        speed = median_m_per_s * self.wind_speed[:, place]
        return 0.95 * (1 - np.exp(-((np.maximum(speed - 2.5, 0) / 7.5) ** 2.6))) * np.clip((28 - speed) / 4, 0, 1)

    def load(self, heating_per_degree: float) -> Floats:
        """Demand relative to a mild day's mean: a daily and weekly rhythm, with heating and cooling on top."""
        clock = self.hours % 24
        rhythm = 0.84 + 0.24 * np.exp(-(((clock - 11) / 4.5) ** 2)) + 0.3 * np.exp(-(((clock - 19) / 3.5) ** 2))
        working = np.where(self.hours // 24 % 7 < 5, 1.03, 0.92)
        heating, cooling = np.maximum(14 - self.temperature_c, 0), np.maximum(self.temperature_c - 21, 0)
        return rhythm * working + heating_per_degree * heating + 0.02 * cooling


def weather_year(
    latitudes: Floats, longitudes: Floats, step_hours: float, spell_days: float, random: np.random.Generator
) -> Weather:
    """A year whose winter holds one cold, calm and dull spell of `spell_days` over the whole region."""
    hours = np.arange(step_hours / 2, _YEAR_HOURS, step_hours)[:, None]
    places = _KM_PER_DEGREE * np.column_stack([latitudes, longitudes * np.cos(np.radians(latitudes.mean()))])
    distances_km = np.linalg.norm(places[:, None] - places, axis=2)

    def field(reach_km: float, memory_hours: float) -> Floats:
        """Standard normal noise whose correlation decays with distance and with time."""
        values = (
            random.standard_normal((len(hours), len(places))) @ np.linalg.cholesky(np.exp(-distances_km / reach_km)).T
        )
        memory = np.exp(-step_hours / memory_hours)
        for step in range(1, len(values)):
            values[step] = memory * values[step - 1] + np.sqrt(1 - memory**2) * values[step]
        return values

    winter = np.cos(2 * np.pi * (hours / _YEAR_HOURS - 0.04))
    afternoon = np.cos(2 * np.pi * (hours - 15) / 24)
    spell = np.exp(-(((hours / 24 - random.uniform(12, 45)) / (spell_days / 2)) ** 4))
    climate_c = 10 - 0.8 * (latitudes - latitudes.mean()) - 9 * winter + 3 * afternoon
    temperature_c = climate_c + 3 * field(900, 96) - 9 * spell
    wind_speed = np.exp(0.42 * field(450, 30) + 0.15 * winter + random.normal(0, 0.03) - 0.9 * spell)
    clearness = 0.25 + 0.7 / (1 + np.exp(-1.4 * field(300, 24) + 0.6 * winter + spell))
    return Weather(hours, temperature_c, wind_speed, clearness * _sun_height(hours, latitudes) ** 0.8)


def _sun_height(hours: Floats, latitudes: Floats) -> Floats:
    """The sine of the sun's elevation in local solar time, or zero at night."""
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (hours / 24 + 10) / 365)
    latitude, hour_angle = np.radians(latitudes), 2 * np.pi * (hours - 12) / 24
    return np.maximum(
        np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle), 0
    )
