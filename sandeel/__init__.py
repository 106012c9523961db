"""Calibrate fish bioenergetics models. Start with `sandeel.calib` for the methods, or `sandeel.experiments` for studies."""

__version__ = "0.3.0"
