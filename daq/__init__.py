"""metrodaq: data acquisition in which every result carries its uncertainty."""

from daq.compat.finder import install as _install

_install()
