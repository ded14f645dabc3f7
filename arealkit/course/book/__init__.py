"""Turning the chapters into a site and into student notebooks."""

from arealkit.course.book.quotes import quote

__all__ = ["quote"]
