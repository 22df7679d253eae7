"""Cases."""

from .check import ValidationCase

CASES: list[ValidationCase] = []
