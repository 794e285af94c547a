"""Components by name: the built-in ones, those of installed packages, and those registered in code."""

from srfref.plugins.naming import create
from srfref.plugins.naming import describe as describe
from srfref.plugins.registry import KINDS as KINDS
from srfref.plugins.registry import Component, PluginWarning, components, failures, register, unregister

__all__ = ["Component", "PluginWarning", "components", "create", "failures", "register", "unregister"]
