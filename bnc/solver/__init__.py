"""All that runs between `solve` and its result. Nothing here knows of files."""

from bnc.support.packages import require_own_packages

require_own_packages()
