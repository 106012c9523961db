"""Other names that files give our columns. They are tried only if none of a column's own is there."""

_LISTS = {
    "date": "datetime, timestamp, sample date, sampling date, survey date, event date, haul date, date utc, time",
    "gear": "gear type, gear name, gear code, net type, sampling gear",
    "age": "otolith age, oto age, age class, age group, age rings, fish age",
    "length": "total length, fish length, body length, len, tl",
    "weight": "mass, wet weight, wet mass, total weight, body weight, body mass, fish weight, wt, wgt, w",
    "count": "number of fish, n fish, no fish, frequency, freq",
    "temp": "water temperature, water temp, sea temperature, sea temp, sea water temperature, wtmp, sst",
    "surface_temp": "sea surface temperature",
    "seabed_temp": "bottom temperature, bottom temp, sea bottom temperature, sbt",
}
SPELLINGS = {stem: tuple(names.split(", ")) for stem, names in _LISTS.items()}
DATE_PARTS = {
    "year": ("year", "yr", "yyyy", "yy", "y"),
    "month": ("month", "mon", "mo", "mnth", "mth", "mm", "m"),
    "day": ("day", "day of month", "dom", "dy", "dd", "d"),
}
DAY_NUMBERS = (
    *("julian", "julian day", "julian date", "jday", "jd"),
    *("doy", "day of year", "yday", "year day", "day number"),
)
