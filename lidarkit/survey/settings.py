"""What a scanner's settings give over level ground."""

import math
from dataclasses import dataclass

from lidarkit.errors import require_between, require_positive
from lidarkit.plotting.display import Card


@dataclass(frozen=True, kw_only=True)
class ScanSettings:
    """The flying height and speed, and the settings of an oscillating scanner.

    Parameters
    ----------
    height : float
        Above the ground, in metres.
    field_of_view : float
        From edge to edge of the swath, in degrees.
    speed : float
        Over the ground, in metres a second. A knot is 1852 / 3600 of those.
    pulse_rate, scan_rate : float
        Pulses a second, and swings of the mirror there and back a second.

    Examples
    --------
    >>> settings = ScanSettings(height=1200, field_of_view=40, speed=56.6, pulse_rate=68_000)
    >>> round(settings.swath, 2), round(settings.density, 2)
    (873.53, 1.38)
    """

    height: float = 1500.0
    field_of_view: float = 40.0
    speed: float = 50.0
    pulse_rate: float = 100_000.0
    scan_rate: float = 40.0

    def __post_init__(self) -> None:
        require_positive("metres", height=self.height)
        require_between(1, 120, "degrees", field_of_view=self.field_of_view)
        require_positive("metres a second", speed=self.speed)
        require_positive("hertz", pulse_rate=self.pulse_rate, scan_rate=self.scan_rate)

    @property
    def swath(self) -> float:
        """The width of a strip, in metres."""
        return 2 * self.height * math.tan(math.radians(self.field_of_view / 2))

    @property
    def density(self) -> float:
        """The mean number of pulses on a square metre of one strip."""
        return self.pulse_rate / (self.swath * self.speed)

    @property
    def along_track_spacing(self) -> float:
        """The widest gap between scan lines, at the edge of the swath, in metres."""
        return self.speed / self.scan_rate

    @property
    def across_track_spacing(self) -> float:
        """The mean gap between pulses in a scan line, in metres."""
        return 2 * self.swath * self.scan_rate / self.pulse_rate

    def line_spacing(self, sidelap: float) -> float:
        """Metres between flight lines for which neighbours share that fraction of a swath."""
        require_between(0, 0.95, "a fraction of the swath", sidelap=sidelap)
        return self.swath * (1 - sidelap)

    def sidelap(self, line_spacing: float) -> float:
        """The fraction of a swath that lines so many metres apart share; negative for a gap."""
        require_positive("metres", line_spacing=line_spacing)
        return 1 - line_spacing / self.swath

    def _repr_html_(self) -> str:
        facts = {
            "Swath": f"{self.swath:.0f} m",
            "Density of one strip": f"{self.density:.2f} pulses per m²",
            "Spacing": f"up to {self.along_track_spacing:.2f} m along the track, "
            f"{self.across_track_spacing:.2f} m across it",
        }
        return Card(f"Scanning from {self.height:g} m over level ground", facts)._repr_html_()
