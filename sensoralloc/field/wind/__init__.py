"""Wind records: the archives' own formats, and tables of any make."""

from .weather import Weather, read_wind

__all__ = ["Weather", "read_wind"]
