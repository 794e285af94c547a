"""Components by name: the built-in ones, those of installed packages, and those registered in code."""

from srfref.plugins.registry import KINDS as KINDS
from srfref.plugins.registry import Component, PluginWarning, components, create, failures, register, unregister
from srfref.plugins.registry import describe as describe
from srfref.plugins.registry import parse as parse
from srfref.plugins.registry import unknown as unknown

__all__ = ["Component", "PluginWarning", "components", "create", "failures", "register", "unregister"]
