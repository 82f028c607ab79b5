"""A support console for the lifecycle of Coldtivate accounts."""

import sys

__version__ = "1.1.0"

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("Coldtivate Console needs Python 3.11 or later, and this is Python " + sys.version.split()[0] + ".")
