"""Pickles from release 1.1 look for ScanStatus here."""

from recsketch._scan.driver import ScanStatus

__all__ = ["ScanStatus"]
